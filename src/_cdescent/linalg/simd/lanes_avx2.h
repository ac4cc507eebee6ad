/* The operations of lanes_portable.h for x86-64 with AVX2 and FMA. */
#ifndef CD_LANES_AVX2_H
#define CD_LANES_AVX2_H

typedef __m256d vector_type;

#define V vector_type
#define BITS _mm256_castpd_si256
#define FLOATS _mm256_castsi256_pd
#define AVX2(name, parameters, result) static inline V vector_##name parameters { return result; }

AVX2(load, (const double *p), _mm256_loadu_pd(p))
AVX2(load_float, (const float *p), _mm256_cvtps_pd(_mm_loadu_ps(p)))
AVX2(splat, (double a), _mm256_set1_pd(a))
AVX2(splat_bits, (uint64_t a), FLOATS(_mm256_set1_epi64x((long long)a)))
AVX2(set, (double a, double b, double c, double d), _mm256_setr_pd(a, b, c, d))
AVX2(add, (V a, V b), _mm256_add_pd(a, b))
AVX2(sub, (V a, V b), _mm256_sub_pd(a, b))
AVX2(mul, (V a, V b), _mm256_mul_pd(a, b))
AVX2(div, (V a, V b), _mm256_div_pd(a, b))
AVX2(min, (V a, V b), _mm256_min_pd(a, b))
AVX2(max, (V a, V b), _mm256_max_pd(a, b))
AVX2(and, (V a, V b), _mm256_and_pd(a, b))
AVX2(or, (V a, V b), _mm256_or_pd(a, b))
AVX2(xor, (V a, V b), _mm256_xor_pd(a, b))
AVX2(fma, (V a, V b, V c), _mm256_fmadd_pd(a, b, c))
AVX2(sqrt, (V a), _mm256_sqrt_pd(a))
AVX2(neg, (V a), _mm256_xor_pd(a, _mm256_set1_pd(-0.0)))
AVX2(abs, (V a), _mm256_andnot_pd(_mm256_set1_pd(-0.0), a))
AVX2(less, (V a, V b), _mm256_cmp_pd(a, b, _CMP_LT_OQ))
AVX2(less_equal, (V a, V b), _mm256_cmp_pd(a, b, _CMP_LE_OQ))
AVX2(equal, (V a, V b), _mm256_cmp_pd(a, b, _CMP_EQ_OQ))
AVX2(select, (V a, V b, V c), _mm256_blendv_pd(c, b, a))
AVX2(add_bits, (V a, V b), FLOATS(_mm256_add_epi64(BITS(a), BITS(b))))
AVX2(sub_bits, (V a, V b), FLOATS(_mm256_sub_epi64(BITS(a), BITS(b))))
AVX2(shift_left, (V a, int count), FLOATS(_mm256_slli_epi64(BITS(a), count)))
AVX2(shift_right, (V a, int count), FLOATS(_mm256_srli_epi64(BITS(a), count)))
AVX2(evens, (V a, V b), _mm256_unpacklo_pd(a, b))
AVX2(odds, (V a, V b), _mm256_unpackhi_pd(a, b))

static inline void vector_store(double *p, V a) { _mm256_storeu_pd(p, a); }

static inline int vector_mask_bits(V a) { return _mm256_movemask_pd(a); }

static inline double vector_sum(V a) {
    __m128d pair = _mm_add_pd(_mm256_castpd256_pd128(a), _mm256_extractf128_pd(a, 1));
    return _mm_cvtsd_f64(_mm_add_sd(pair, _mm_unpackhi_pd(pair, pair)));
}

static inline V vector_sums(V a, V b, V c, V d) {
    const V ab = vector_add(vector_evens(a, b), vector_odds(a, b));
    const V cd = vector_add(vector_evens(c, d), vector_odds(c, d));
    return vector_add(_mm256_blend_pd(ab, cd, 12), _mm256_permute2f128_pd(ab, cd, 0x21));
}

#undef V
#undef BITS
#undef FLOATS
#undef AVX2
#endif
