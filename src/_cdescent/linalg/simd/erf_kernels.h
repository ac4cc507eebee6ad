/* erf on four lanes; it needs exp_log_kernels.h. Each polynomial interpolates its function at the
 * Chebyshev points of its range (mpmath's chebyfit), and is right to about 1e-17. */
#include "linalg/simd/series.h"

/* For |x| <= 1, through erf(x) / x - 1 as a function of x^2. */
static CD_ALWAYS_INLINE lanes KERNEL(small_erf)(lanes x) {
    const lanes z = lanes_mul(x, x), z2 = lanes_mul(z, z), z4 = lanes_mul(z2, z2);
    const lanes low = CUBIC(z, z2, 0.12837916709551256, -0.37612638903183543, 0.11283791670945006,
                            -0.02686617064323777);
    const lanes middle = CUBIC(z, z2, 0.0052239776071164225, -0.0008548325975389692,
                               0.00012055294904839707, -1.492473690741966e-05);
    const lanes high = CUBIC(z, z2, 1.6447424703317362e-06, -1.6208483801871705e-07,
                             1.3720064546777686e-08, -7.795898827002142e-10);
    return lanes_fma(x, lanes_fma(z4, lanes_fma(z4, high, middle), low), x);
}

/* For 1 <= x <= 6, through erfc(x) exp(x^2) as a function of (x - 2.5) / (x + 2.5). */
static CD_ALWAYS_INLINE lanes KERNEL(large_erf)(lanes x) {
    const lanes t = lanes_div(lanes_sub(x, lanes_splat(2.5)), lanes_add(x, lanes_splat(2.5)));
    const lanes t2 = lanes_mul(t, t), t4 = lanes_mul(t2, t2);
    lanes scaled = CUBIC(t, t2, 7.48480117852628e-06, -2.2842173094341345e-06,
                         -1.5625258507743158e-06, 8.134380709229634e-08);
    scaled = lanes_fma(t4, scaled, CUBIC(t, t2, 0.00022837955896605415, -0.00012887649615317198,
                                         -3.4172229273553035e-05, 1.8609712314617464e-05));
    scaled = lanes_fma(t4, scaled, CUBIC(t, t2, 0.0399225390747838, -0.0039937011641469865,
                                         -0.002642365927759658, 0.0008759154019168855));
    scaled = lanes_fma(t4, scaled, CUBIC(t, t2, 0.21080636406114356, -0.3717367339489732,
                                         0.251713193217456, -0.12503305237885554));
    return lanes_fma(lanes_neg(scaled), KERNEL(exp)(lanes_neg(lanes_mul(x, x))), lanes_splat(1));
}

/* From 6 on it is 1 to the last bit. */
static CD_ALWAYS_INLINE lanes KERNEL(erf)(lanes x) {
    const lanes size = lanes_min(lanes_splat(6), lanes_abs(x));
    const lanes is_small = lanes_less(size, lanes_splat(1));
    const int bits = lanes_mask_bits(is_small);
    const lanes small = bits ? KERNEL(small_erf)(size) : size;
    const lanes large = bits == 15 ? size : KERNEL(large_erf)(size);
    return WITH_SIGN(lanes_select(is_small, small, large), x);
}
