/* exp and log on four lanes, within 2 ulp everywhere. A lane's result does not depend on its
 * neighbours. Both reduce the argument by powers of two and sum a Taylor series. */

/* ln 2 in two parts; the first has 32 bits, so that its product with an exponent is exact. */
#define LN2_HIGH 6.93147180369123816490e-01
#define LN2_LOW 1.90821492927058770002e-10
/* Adding 1.5 * 2^52 rounds to a whole number, and leaves that number in the low bits. */
#define ROUNDER 6755399441055744.0
#define ONE_BITS UINT64_C(0x3ff0000000000000)
#define ROOT_HALF_BITS UINT64_C(0x3fe6a09e667f3bcd)
#define LINE(x, c0, c1) lanes_fma(x, lanes_splat(c1), lanes_splat(c0))

/* exp(x) / 2^k, for k = rounded - ROUNDER, the whole number nearest to x / ln 2. */
static CD_ALWAYS_INLINE lanes KERNEL(reduced_exp)(lanes x, lanes rounded) {
    const lanes k = lanes_sub(rounded, lanes_splat(ROUNDER));
    const lanes r = lanes_fma(k, lanes_splat(-LN2_LOW), lanes_fma(k, lanes_splat(-LN2_HIGH), x));
    const lanes r2 = lanes_mul(r, r), r4 = lanes_mul(r2, r2);
    const lanes low = lanes_fma(r2, LINE(r, 1. / 24, 1. / 120), LINE(r, 1. / 2, 1. / 6));
    const lanes middle =
        lanes_fma(r2, LINE(r, 1. / 40320, 1. / 362880), LINE(r, 1. / 720, 1. / 5040));
    const lanes high = lanes_fma(r2, LINE(r, 1. / 479001600, 1. / 6227020800.),
                                 LINE(r, 1. / 3628800, 1. / 39916800));
    const lanes series = lanes_fma(r4, lanes_fma(r4, high, middle), low);
    return lanes_add(lanes_splat(1), lanes_fma(r2, series, r));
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
    const lanes rounded = lanes_fma(clamped, lanes_splat(1.4426950408889634), rounder);
    const lanes half = lanes_fma(clamped, lanes_splat(0.72), rounder);
    const lanes rest = lanes_add(lanes_sub(rounded, half), rounder);
    const lanes y = lanes_mul(KERNEL(shift_exponent)(KERNEL(reduced_exp)(clamped, rounded), half),
                              KERNEL(shift_exponent)(lanes_splat(1), rest));
    return lanes_select(vanishes, zero, lanes_select(lanes_equal(x, x), y, x));
}

static CD_ALWAYS_INLINE lanes KERNEL(exp)(lanes x) {
    if (lanes_mask_bits(lanes_less(lanes_abs(x), lanes_splat(700))) != 15)
        return KERNEL(extreme_exp)(x);
    const lanes rounded = lanes_fma(x, lanes_splat(1.4426950408889634), lanes_splat(ROUNDER));
    return KERNEL(shift_exponent)(KERNEL(reduced_exp)(x, rounded), rounded);
}

/* log(x / 2^(bias - 1023)) for a positive normal x. With x = 2^k (1 + f) and s = f / (2 + f),
 * log(1 + f) = 2 atanh(s) = f - f^2/2 + s (f^2/2 + 2s^2/3 + 2s^4/5 + ...). */
static CD_ALWAYS_INLINE lanes KERNEL(normal_log)(lanes x, lanes bias) {
    const lanes moved = lanes_add_bits(x, lanes_splat_bits(ONE_BITS - ROOT_HALF_BITS));
    const lanes rounder = lanes_splat(ROUNDER);
    const lanes k =
        lanes_sub(lanes_or(lanes_shift_right(moved, 52), rounder), lanes_add(rounder, bias));
    const lanes fraction = lanes_and(moved, lanes_splat_bits((UINT64_C(1) << 52) - 1));
    const lanes f =
        lanes_sub(lanes_add_bits(fraction, lanes_splat_bits(ROOT_HALF_BITS)), lanes_splat(1));
    const lanes s = lanes_div(f, lanes_add(f, lanes_splat(2)));
    const lanes z = lanes_mul(s, s), z2 = lanes_mul(z, z), z4 = lanes_mul(z2, z2);
    const lanes low = lanes_fma(z2, LINE(z, 2. / 7, 2. / 9), LINE(z, 2. / 3, 2. / 5));
    const lanes middle = lanes_fma(z2, LINE(z, 2. / 15, 2. / 17), LINE(z, 2. / 11, 2. / 13));
    const lanes series = lanes_fma(z4, lanes_fma(z4, LINE(z, 2. / 19, 2. / 21), middle), low);
    const lanes half_square = lanes_mul(lanes_mul(f, lanes_splat(0.5)), f);
    const lanes small =
        lanes_fma(s, lanes_fma(z, series, half_square), lanes_mul(k, lanes_splat(LN2_LOW)));
    return lanes_fma(k, lanes_splat(LN2_HIGH), lanes_sub(f, lanes_sub(half_square, small)));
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
    const lanes normal = lanes_and(lanes_less_equal(lanes_splat(DBL_MIN), x),
                                   lanes_less_equal(x, lanes_splat(DBL_MAX)));
    if (lanes_mask_bits(normal) != 15)
        return KERNEL(extreme_log)(x);
    return KERNEL(normal_log)(x, lanes_splat(1023));
}

#undef LN2_HIGH
#undef LN2_LOW
#undef ROUNDER
#undef ONE_BITS
#undef ROOT_HALF_BITS
#undef LINE
