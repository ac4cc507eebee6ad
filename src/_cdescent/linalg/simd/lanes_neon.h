/* The operations of lanes_portable.h for 64-bit ARM, on two NEON registers. */
#ifndef CD_LANES_NEON_H
#define CD_LANES_NEON_H

#include <arm_neon.h>

typedef struct {
    float64x2_t half[2];
} vector_type;

#define V vector_type
#define BITS vreinterpretq_u64_f64
#define FLOATS vreinterpretq_f64_u64
#define A a.half[i]
#define B b.half[i]
#define NEON(name, parameters, result)                \
    static inline V vector_##name parameters {        \
        V r;                                          \
        { const int i = 0; r.half[i] = (result); }    \
        { const int i = 1; r.half[i] = (result); }    \
        return r;                                     \
    }

NEON(load, (const double *p), vld1q_f64(p + 2 * i))
NEON(load_float, (const float *p), vcvt_f64_f32(vld1_f32(p + 2 * i)))
NEON(splat, (double a), vdupq_n_f64(a))
NEON(splat_bits, (uint64_t a), FLOATS(vdupq_n_u64(a)))
NEON(set, (double a, double b, double c, double d),
     vcombine_f64(vdup_n_f64(i ? c : a), vdup_n_f64(i ? d : b)))
NEON(add, (V a, V b), vaddq_f64(A, B))
NEON(sub, (V a, V b), vsubq_f64(A, B))
NEON(mul, (V a, V b), vmulq_f64(A, B))
NEON(div, (V a, V b), vdivq_f64(A, B))
NEON(fma, (V a, V b, V c), vfmaq_f64(c.half[i], A, B))
NEON(sqrt, (V a), vsqrtq_f64(A))
NEON(neg, (V a), vnegq_f64(A))
NEON(abs, (V a), vabsq_f64(A))
NEON(min, (V a, V b), vbslq_f64(vcltq_f64(A, B), A, B))
NEON(max, (V a, V b), vbslq_f64(vcgtq_f64(A, B), A, B))
NEON(less, (V a, V b), FLOATS(vcltq_f64(A, B)))
NEON(less_equal, (V a, V b), FLOATS(vcleq_f64(A, B)))
NEON(equal, (V a, V b), FLOATS(vceqq_f64(A, B)))
NEON(select, (V a, V b, V c), vbslq_f64(BITS(A), B, c.half[i]))
NEON(and, (V a, V b), FLOATS(vandq_u64(BITS(A), BITS(B))))
NEON(or, (V a, V b), FLOATS(vorrq_u64(BITS(A), BITS(B))))
NEON(xor, (V a, V b), FLOATS(veorq_u64(BITS(A), BITS(B))))
NEON(add_bits, (V a, V b), FLOATS(vaddq_u64(BITS(A), BITS(B))))
NEON(sub_bits, (V a, V b), FLOATS(vsubq_u64(BITS(A), BITS(B))))
NEON(shift_left, (V a, int count), FLOATS(vshlq_u64(BITS(A), vdupq_n_s64(count))))
NEON(shift_right, (V a, int count), FLOATS(vshlq_u64(BITS(A), vdupq_n_s64(-count))))
NEON(evens, (V a, V b), vzip1q_f64(A, B))
NEON(odds, (V a, V b), vzip2q_f64(A, B))

static inline void vector_store(double *p, V a) {
    vst1q_f64(p, a.half[0]);
    vst1q_f64(p + 2, a.half[1]);
}

static inline int vector_mask_bits(V a) {
    uint64x2_t low = vshrq_n_u64(BITS(a.half[0]), 63), high = vshrq_n_u64(BITS(a.half[1]), 63);
    uint64x2_t both = vorrq_u64(low, vshlq_n_u64(high, 2));
    return (int)(vgetq_lane_u64(both, 0) | vgetq_lane_u64(both, 1) << 1);
}

static inline double vector_sum(V a) { return vaddvq_f64(vaddq_f64(a.half[0], a.half[1])); }

static inline V vector_sums(V a, V b, V c, V d) {
    V r;
    r.half[0] = vpaddq_f64(vpaddq_f64(a.half[0], a.half[1]), vpaddq_f64(b.half[0], b.half[1]));
    r.half[1] = vpaddq_f64(vpaddq_f64(c.half[0], c.half[1]), vpaddq_f64(d.half[0], d.half[1]));
    return r;
}

#undef V
#undef BITS
#undef FLOATS
#undef A
#undef B
#undef NEON
#endif
