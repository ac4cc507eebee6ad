/* sin and cos on four lanes: Cody and Waite's reduction by quarter turns, and Taylor series. */
#include "linalg/simd/series.h"

/* pi / 2 in four parts. The first three have 33 bits, so that their products with up to 2^20 quarter
 * turns are exact. */
#define QUARTER_1 1.5707963267341256
#define QUARTER_2 6.077100506303966e-11
#define QUARTER_3 2.0222662487111665e-21
#define QUARTER_4 8.4784276603689e-32
#define LARGEST_ANGLE 1e6

/* sin(x + quarters * pi / 2) for 0 <= x <= LARGEST_ANGLE. */
static CD_ALWAYS_INLINE lanes KERNEL(shifted_sin)(lanes x, uint64_t quarters) {
    const lanes rounded = lanes_fma(x, lanes_splat(0.6366197723675814), lanes_splat(ROUNDER));
    const lanes k = lanes_sub(lanes_splat(ROUNDER), rounded);
    lanes r = lanes_fma(k, lanes_splat(QUARTER_2), lanes_fma(k, lanes_splat(QUARTER_1), x));
    r = lanes_fma(k, lanes_splat(QUARTER_4), lanes_fma(k, lanes_splat(QUARTER_3), r));
    const lanes z = lanes_mul(r, r), z2 = lanes_mul(z, z), z4 = lanes_mul(z2, z2);
    const lanes odd = lanes_fma(
        z4, CUBIC(z, z2, -1. / 39916800, 1. / 6227020800., -1. / 1307674368000.,
                  1. / 355687428096000.),
        CUBIC(z, z2, -1. / 6, 1. / 120, -1. / 5040, 1. / 362880));
    const lanes even = lanes_fma(
        z4, CUBIC(z, z2, -1. / 3628800, 1. / 479001600, -1. / 87178291200., 1. / 20922789888000.),
        CUBIC(z, z2, -1. / 2, 1. / 24, -1. / 720, 1. / 40320));
    const lanes quadrant = lanes_add_bits(rounded, lanes_splat_bits(quarters));
    const lanes is_odd = lanes_sub_bits(lanes_splat(0), lanes_and(quadrant, lanes_splat_bits(1)));
    const lanes y = lanes_select(is_odd, lanes_fma(z, even, lanes_splat(1)),
                                 lanes_fma(lanes_mul(r, z), odd, r));
    return lanes_xor(y, SIGN_OF(lanes_shift_left(quadrant, 62)));
}

/* y where `ordinary` is set, and elsewhere the C library's value. */
static lanes KERNEL(extreme_angle)(lanes ordinary, lanes y, lanes x, double (*function)(double)) {
    double result[LANES], angle[LANES];
    const int bits = lanes_mask_bits(ordinary);
    lanes_store(result, y), lanes_store(angle, x);
    for (int i = 0; i < LANES; i++)
        if (!(bits >> i & 1))
            result[i] = function(angle[i]);
    return lanes_load(result);
}

static CD_ALWAYS_INLINE lanes KERNEL(sin)(lanes x) {
    const lanes ordinary = lanes_less_equal(lanes_abs(x), lanes_splat(LARGEST_ANGLE));
    const lanes y = lanes_xor(KERNEL(shifted_sin)(lanes_abs(x), 0), SIGN_OF(x));
    return lanes_mask_bits(ordinary) == 15 ? y : KERNEL(extreme_angle)(ordinary, y, x, sin);
}

static CD_ALWAYS_INLINE lanes KERNEL(cos)(lanes x) {
    const lanes ordinary = lanes_less_equal(lanes_abs(x), lanes_splat(LARGEST_ANGLE));
    const lanes y = KERNEL(shifted_sin)(lanes_abs(x), 1);
    return lanes_mask_bits(ordinary) == 15 ? y : KERNEL(extreme_angle)(ordinary, y, x, cos);
}

#undef QUARTER_1
#undef QUARTER_2
#undef QUARTER_3
#undef QUARTER_4
#undef LARGEST_ANGLE
