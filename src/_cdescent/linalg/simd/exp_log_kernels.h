/* Exponentials, logarithms and powers on four lanes. docs/jit.md gives their errors. A lane's
 * result does not depend on its neighbours. All reduce the argument by powers of two and sum a
 * Taylor series. None counts on lanes_fma to round only once. */
#include "linalg/simd/series.h"

/* ln 2 in two parts; the first has 32 bits, so that its product with an exponent is exact. */
#define LN2_HIGH 6.93147180369123816490e-01
#define LN2_LOW 1.90821492927058770002e-10
#define LOG2_E 1.4426950408889634
#define ONE_BITS UINT64_C(0x3ff0000000000000)
#define ROOT_HALF_BITS UINT64_C(0x3fe6a09e667f3bcd)
/* Within this, exp gives a normal number. */
#define MODERATE 700
/* The error of a power grows by an ulp for about every hundred of its exponent. */
#define LARGEST_EXPONENT 64

static CD_ALWAYS_INLINE lanes KERNEL(is_normal)(lanes x) {
    return lanes_and(lanes_less_equal(lanes_splat(DBL_MIN), x),
                     lanes_less_equal(x, lanes_splat(DBL_MAX)));
}

/* The first 26 bits. The product of two such numbers is exact. */
static CD_ALWAYS_INLINE lanes KERNEL(upper_half)(lanes x) {
    return lanes_and(x, lanes_splat_bits(UINT64_MAX << 27));
}

/* exp(r) - 1 for |r| <= ln 2 / 2. */
static CD_ALWAYS_INLINE lanes KERNEL(small_expm1)(lanes r) {
    const lanes r2 = lanes_mul(r, r), r4 = lanes_mul(r2, r2);
    const lanes low = CUBIC(r, r2, 1. / 2, 1. / 6, 1. / 24, 1. / 120);
    const lanes middle = CUBIC(r, r2, 1. / 720, 1. / 5040, 1. / 40320, 1. / 362880);
    const lanes high = CUBIC(r, r2, 1. / 3628800, 1. / 39916800, 1. / 479001600, 1. / 6227020800.);
    return lanes_fma(r2, lanes_fma(r4, lanes_fma(r4, high, middle), low), r);
}

/* exp(x) / 2^k - 1, for k = rounded - ROUNDER, the whole number nearest to x / ln 2. */
static CD_ALWAYS_INLINE lanes KERNEL(reduced_expm1)(lanes x, lanes rounded) {
    const lanes k = lanes_sub(rounded, lanes_splat(ROUNDER));
    return KERNEL(small_expm1)(
        lanes_fma(k, lanes_splat(-LN2_LOW), lanes_fma(k, lanes_splat(-LN2_HIGH), x)));
}

static CD_ALWAYS_INLINE lanes KERNEL(reduced_exp)(lanes x, lanes rounded) {
    return lanes_add(lanes_splat(1), KERNEL(reduced_expm1)(x, rounded));
}

/* y * 2^k for k = rounded - ROUNDER, if the result is a normal number. */
static CD_ALWAYS_INLINE lanes KERNEL(shift_exponent)(lanes y, lanes rounded) {
    return lanes_add_bits(y, lanes_shift_left(rounded, 52));
}

/* The power of two goes on in two halves, so that the last product overflows or underflows. */
static lanes KERNEL(extreme_exp)(lanes x) {
    const lanes rounder = lanes_splat(ROUNDER);
    /* Processors take long over an underflow, and the tail of every peak is full of them. */
    const lanes vanishes = lanes_less(x, lanes_splat(-746)), zero = lanes_splat(0);
    if (lanes_mask_bits(vanishes) == 15)
        return zero;
    const lanes clamped = lanes_select(vanishes, zero, lanes_min(x, lanes_splat(750)));
    const lanes rounded = lanes_fma(clamped, lanes_splat(LOG2_E), rounder);
    const lanes half = lanes_fma(clamped, lanes_splat(0.72), rounder);
    const lanes rest = lanes_add(lanes_sub(rounded, half), rounder);
    const lanes y = lanes_mul(KERNEL(shift_exponent)(KERNEL(reduced_exp)(clamped, rounded), half),
                              KERNEL(shift_exponent)(lanes_splat(1), rest));
    return lanes_select(vanishes, zero, lanes_select(lanes_equal(x, x), y, x));
}

static CD_ALWAYS_INLINE lanes KERNEL(exp)(lanes x) {
    if (lanes_mask_bits(lanes_less(lanes_abs(x), lanes_splat(MODERATE))) != 15)
        return KERNEL(extreme_exp)(x);
    const lanes rounded = lanes_fma(x, lanes_splat(LOG2_E), lanes_splat(ROUNDER));
    return KERNEL(shift_exponent)(KERNEL(reduced_exp)(x, rounded), rounded);
}

/* For |x| <= MODERATE. */
static CD_ALWAYS_INLINE lanes KERNEL(moderate_expm1)(lanes x) {
    const lanes rounded = lanes_fma(x, lanes_splat(LOG2_E), lanes_splat(ROUNDER));
    const lanes scale = KERNEL(shift_exponent)(lanes_splat(1), rounded);
    return lanes_fma(scale, KERNEL(reduced_expm1)(x, rounded), lanes_sub(scale, lanes_splat(1)));
}

static CD_ALWAYS_INLINE lanes KERNEL(expm1)(lanes x) {
    const lanes moderate = lanes_less(lanes_abs(x), lanes_splat(MODERATE));
    const lanes y = WITH_SIGN(KERNEL(moderate_expm1)(lanes_and(moderate, x)), x);
    if (lanes_mask_bits(moderate) == 15)
        return y;
    return lanes_select(moderate, y, lanes_sub(KERNEL(extreme_exp)(x), lanes_splat(1)));
}

/* From 20 on it is 1 to the last bit. */
static CD_ALWAYS_INLINE lanes KERNEL(tanh)(lanes x) {
    const lanes size = lanes_min(lanes_splat(20), lanes_abs(x));
    const lanes e = KERNEL(moderate_expm1)(lanes_add(size, size));
    return WITH_SIGN(lanes_div(e, lanes_add(e, lanes_splat(2))), x);
}

/* Returns f, for a positive normal x = 2^(k + bias - 1023) (1 + f) with 1 + f nearest to 1. */
static CD_ALWAYS_INLINE lanes KERNEL(split_exponent)(lanes x, lanes bias, lanes *k) {
    const lanes moved = lanes_add_bits(x, lanes_splat_bits(ONE_BITS - ROOT_HALF_BITS));
    const lanes rounder = lanes_splat(ROUNDER);
    const lanes fraction = lanes_and(moved, lanes_splat_bits((UINT64_C(1) << 52) - 1));
    *k = lanes_sub(lanes_or(lanes_shift_right(moved, 52), rounder), lanes_add(rounder, bias));
    return lanes_sub(lanes_add_bits(fraction, lanes_splat_bits(ROOT_HALF_BITS)), lanes_splat(1));
}

/* (2 atanh(s) - 2 s) / s^3 for z = s^2. */
static CD_ALWAYS_INLINE lanes KERNEL(atanh_series)(lanes z) {
    const lanes z2 = lanes_mul(z, z), z4 = lanes_mul(z2, z2);
    const lanes low = CUBIC(z, z2, 2. / 3, 2. / 5, 2. / 7, 2. / 9);
    const lanes middle = CUBIC(z, z2, 2. / 11, 2. / 13, 2. / 15, 2. / 17);
    return lanes_fma(z4, lanes_fma(z4, LINE(z, 2. / 19, 2. / 21), middle), low);
}

/* k ln 2 + log(1 + f). With s = f / (2 + f),
 * log(1 + f) = 2 atanh(s) = f - f^2/2 + s (f^2/2 + 2s^2/3 + 2s^4/5 + ...). */
static CD_ALWAYS_INLINE lanes KERNEL(split_log)(lanes k, lanes f) {
    const lanes s = lanes_div(f, lanes_add(f, lanes_splat(2))), z = lanes_mul(s, s);
    const lanes half_square = lanes_mul(lanes_mul(f, lanes_splat(0.5)), f);
    const lanes small = lanes_fma(s, lanes_fma(z, KERNEL(atanh_series)(z), half_square),
                                  lanes_mul(k, lanes_splat(LN2_LOW)));
    return lanes_fma(k, lanes_splat(LN2_HIGH), lanes_sub(f, lanes_sub(half_square, small)));
}

static CD_ALWAYS_INLINE lanes KERNEL(normal_log)(lanes x, lanes bias) {
    lanes k;
    const lanes f = KERNEL(split_exponent)(x, bias, &k);
    return KERNEL(split_log)(k, f);
}

static lanes KERNEL(extreme_log)(lanes x) {
    const lanes zero = lanes_splat(0), tiny = lanes_less(x, lanes_splat(DBL_MIN));
    const lanes scaled = lanes_select(tiny, lanes_mul(x, lanes_splat(18014398509481984.0)), x);
    lanes y = KERNEL(normal_log)(
        scaled, lanes_select(tiny, lanes_splat(1023 + 54), lanes_splat(1023)));
    y = lanes_select(lanes_less_equal(x, lanes_splat(DBL_MAX)), y, x);
    y = lanes_select(lanes_less(x, zero), lanes_splat(NAN), y);
    return lanes_select(lanes_equal(x, zero), lanes_splat(-INFINITY), y);
}

static CD_ALWAYS_INLINE lanes KERNEL(log)(lanes x) {
    if (lanes_mask_bits(KERNEL(is_normal)(x)) != 15)
        return KERNEL(extreme_log)(x);
    return KERNEL(normal_log)(x, lanes_splat(1023));
}

/* The second term restores what rounding 1 + x has lost. */
static CD_ALWAYS_INLINE lanes KERNEL(log1p)(lanes x) {
    const lanes u = lanes_add(lanes_splat(1), x);
    const lanes lost = lanes_div(lanes_sub(x, lanes_sub(u, lanes_splat(1))), u);
    const lanes y = lanes_add(KERNEL(log)(u), lanes_and(KERNEL(is_normal)(u), lost));
    return lanes_select(lanes_equal(x, lanes_splat(0)), x, y);
}

/* The smaller of exp(a) and exp(b) over the larger. */
static CD_ALWAYS_INLINE lanes KERNEL(odds_against)(lanes a, lanes b) {
    const lanes gap = lanes_select(lanes_equal(a, b), lanes_splat(0), lanes_sub(a, b));
    return KERNEL(exp)(lanes_or(gap, lanes_splat(-0.0)));
}

/* exp(a) / (exp(a) + exp(b)), given their odds_against. */
static CD_ALWAYS_INLINE lanes KERNEL(share)(lanes a, lanes b, lanes e) {
    const lanes one = lanes_splat(1);
    return lanes_div(lanes_select(lanes_less(a, b), e, one), lanes_add(one, e));
}

static CD_ALWAYS_INLINE lanes KERNEL(expit)(lanes x) {
    return KERNEL(share)(x, lanes_splat(0), KERNEL(exp)(lanes_or(x, lanes_splat(-0.0))));
}

/* Given their odds_against, e. Above sqrt(2) - 1, 1 + e = 2 (1 + (e - 1) / 2). */
static CD_ALWAYS_INLINE lanes KERNEL(logaddexp)(lanes a, lanes b, lanes e) {
    const lanes large = lanes_less(lanes_splat(0.4142), e);
    const lanes f = lanes_select(large, LINE(e, -0.5, 0.5), e);
    return lanes_add(lanes_max(a, b), KERNEL(split_log)(lanes_and(large, lanes_splat(1)), f));
}

/* What the rounded `logarithm` of a positive normal x lacks of the true one, to some 2^-59. */
static CD_ALWAYS_INLINE lanes KERNEL(log_rest)(lanes x, lanes logarithm) {
    lanes k;
    const lanes f = KERNEL(split_exponent)(x, lanes_splat(1023), &k), two = lanes_splat(2);
    const lanes inverse = lanes_div(lanes_splat(1), lanes_add(f, two));
    const lanes head = KERNEL(upper_half)(lanes_mul(f, inverse)), f_head = KERNEL(upper_half)(f);
    /* s = head + tail, from the remainder f - head (2 + f), whose first terms cancel exactly. */
    const lanes remainder = lanes_sub(lanes_sub(lanes_sub(f, lanes_mul(two, head)),
                                                lanes_mul(head, f_head)),
                                      lanes_mul(head, lanes_sub(f, f_head)));
    const lanes tail = lanes_mul(remainder, inverse), s = lanes_add(head, tail);
    const lanes z = lanes_mul(s, s);
    const lanes small = lanes_fma(lanes_mul(s, z), KERNEL(atanh_series)(z),
                                  lanes_fma(two, tail, lanes_mul(k, lanes_splat(LN2_LOW))));
    const lanes large = lanes_fma(k, lanes_splat(LN2_HIGH), lanes_neg(logarithm));
    return lanes_add(lanes_fma(two, head, large), small);
}

/* y where `ordinary` is set, and elsewhere the C library's a^b. */
static lanes KERNEL(extreme_power)(lanes ordinary, lanes y, lanes a, lanes b) {
    double result[LANES], base[LANES], exponent[LANES];
    const int bits = lanes_mask_bits(ordinary);
    lanes_store(result, y), lanes_store(base, a), lanes_store(exponent, b);
    for (int i = 0; i < LANES; i++)
        if (!(bits >> i & 1))
            result[i] = pow(base[i], exponent[i]);
    return lanes_load(result);
}

/* a^b, given log(a) and its log_rest, so that a base which does not change costs no logarithm. */
static CD_ALWAYS_INLINE lanes KERNEL(power)(lanes a, lanes b, lanes logarithm, lanes rest) {
    const lanes log_head = KERNEL(upper_half)(logarithm), b_head = KERNEL(upper_half)(b);
    const lanes head = lanes_mul(b_head, log_head), x = lanes_mul(b, logarithm);
    const lanes tail = lanes_fma(b, lanes_add(lanes_sub(logarithm, log_head), rest),
                                 lanes_mul(lanes_sub(b, b_head), log_head));
    const lanes rounded = lanes_fma(x, lanes_splat(LOG2_E), lanes_splat(ROUNDER));
    const lanes k = lanes_sub(rounded, lanes_splat(ROUNDER));
    const lanes r = lanes_add(lanes_fma(k, lanes_splat(-LN2_HIGH), head),
                              lanes_fma(k, lanes_splat(-LN2_LOW), tail));
    const lanes y =
        KERNEL(shift_exponent)(lanes_add(lanes_splat(1), KERNEL(small_expm1)(r)), rounded);
    const lanes ordinary =
        lanes_and(lanes_and(lanes_less(lanes_abs(x), lanes_splat(MODERATE)),
                            lanes_less_equal(lanes_abs(b), lanes_splat(LARGEST_EXPONENT))),
                  lanes_less_equal(lanes_splat(DBL_MIN), a));
    return lanes_mask_bits(ordinary) == 15 ? y : KERNEL(extreme_power)(ordinary, y, a, b);
}

/* a^(b - 1), given y = a^b. */
static CD_ALWAYS_INLINE lanes KERNEL(lower_power)(lanes a, lanes b, lanes y) {
    const lanes ordinary = KERNEL(is_normal)(lanes_abs(y)), quotient = lanes_div(y, a);
    const lanes exact = lanes_and(ordinary, KERNEL(is_normal)(lanes_abs(a)));
    if (lanes_mask_bits(exact) == 15)
        return quotient;
    return KERNEL(extreme_power)(exact, quotient, a, lanes_sub(b, lanes_splat(1)));
}

#undef LN2_HIGH
#undef LN2_LOW
#undef LOG2_E
#undef ONE_BITS
#undef ROOT_HALF_BITS
#undef MODERATE
#undef LARGEST_EXPONENT
