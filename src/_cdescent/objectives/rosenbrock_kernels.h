/* Rosenbrock's function at four points of a line at once. The order of operations is that of
 * Rosenbrock.value, so that each lane has the same bits. */

static CD_ALWAYS_INLINE lanes KERNEL(rosenbrock_term)(lanes here, lanes next) {
    const lanes valley = lanes_sub(next, lanes_mul(here, here));
    const lanes offset = lanes_sub(lanes_splat(1), here);
    return lanes_add(lanes_mul(lanes_splat(100), lanes_mul(valley, valley)),
                     lanes_mul(offset, offset));
}

static CD_ALWAYS_INLINE lanes KERNEL(along)(const double *x, const double *d, lanes t) {
    return lanes_add(lanes_splat(*x), lanes_mul(t, lanes_splat(*d)));
}

static CD_ALWAYS_INLINE ptrdiff_t KERNEL(rosenbrock_search)(
    ptrdiff_t n, const double *x, const double *d, const double *steps, const double *margins,
    ptrdiff_t count, double value, double descent, double *accepted
) {
    for (ptrdiff_t k = 0; k < count; k += LANES) {
        const lanes t = lanes_load(steps + k);
        lanes next = KERNEL(along)(x + 1, d + 1, t);
        lanes total = KERNEL(rosenbrock_term)(KERNEL(along)(x, d, t), next);
        for (ptrdiff_t i = 2; i < n; i++) {
            const lanes here = next;
            next = KERNEL(along)(x + i, d + i, t);
            total = lanes_add(total, KERNEL(rosenbrock_term)(here, next));
        }
        const int passed = lanes_mask_bits(
            lanes_less_equal(lanes_mul(lanes_load(margins + k), lanes_splat(descent)),
                             lanes_sub(lanes_splat(value), total)));
        if (passed) {
            double values[LANES];
            const int lane = passed & 1 ? 0 : passed & 2 ? 1 : passed & 4 ? 2 : 3;
            lanes_store(values, total);
            *accepted = values[lane];
            return k + lane;
        }
    }
    return count;
}

static ptrdiff_t KERNEL(rosenbrock_first_passing)(
    ptrdiff_t n, const double *x, const double *d, const double *steps, const double *margins,
    ptrdiff_t count, double value, double descent, double *accepted
) {
    /* In the plane the inner loop vanishes and the point stays in registers. */
    return n == 2
        ? KERNEL(rosenbrock_search)(2, x, d, steps, margins, count, value, descent, accepted)
        : KERNEL(rosenbrock_search)(n, x, d, steps, margins, count, value, descent, accepted);
}
