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

static CD_ALWAYS_INLINE lanes KERNEL(rosenbrock_along)(ptrdiff_t n, const Trials *trials, lanes t) {
    const double *x = trials->x, *d = trials->direction;
    lanes next = KERNEL(along)(x + 1, d + 1, t);
    lanes total = KERNEL(rosenbrock_term)(KERNEL(along)(x, d, t), next);
    for (ptrdiff_t i = 2; i < n; i++) {
        const lanes here = next;
        next = KERNEL(along)(x + i, d + i, t);
        total = lanes_add(total, KERNEL(rosenbrock_term)(here, next));
    }
    return total;
}

/* Returns from the caller if one of the four trials from k on passes. Branches find the lane, not
 * a count of bits: once they are predicted, the next iteration starts without waiting. */
#define TRY_FOUR(k)                                                                            \
    {                                                                                          \
        const lanes f = KERNEL(rosenbrock_along)(n, trials, lanes_load(trials->steps + (k)));  \
        const int passed = lanes_mask_bits(lanes_less_equal(                                   \
            lanes_mul(lanes_load(trials->margins + (k)), lanes_splat(trials->descent)),        \
            lanes_sub(lanes_splat(trials->value), f)));                                        \
        if (CD_UNLIKELY(passed)) {                                                             \
            double values[LANES];                                                              \
            lanes_store(values, f);                                                            \
            if (passed & 1) return trials->accepted_value = values[0], (k);                    \
            if (passed & 2) return trials->accepted_value = values[1], (k) + 1;                \
            if (passed & 4) return trials->accepted_value = values[2], (k) + 2;                \
            return trials->accepted_value = values[3], (k) + 3;                                \
        }                                                                                      \
    }

static CD_ALWAYS_INLINE ptrdiff_t KERNEL(rosenbrock_search)(ptrdiff_t n, Trials *trials) {
    for (ptrdiff_t k = 0; k < trials->count; k += 4 * LANES) {
        TRY_FOUR(k)
        TRY_FOUR(k + LANES)
        TRY_FOUR(k + 2 * LANES)
        TRY_FOUR(k + 3 * LANES)
    }
    return trials->count;
}

#undef TRY_FOUR

static ptrdiff_t KERNEL(rosenbrock_first_passing)(ptrdiff_t n, Trials *trials) {
    if (CD_UNLIKELY(n != 2))
        return KERNEL(rosenbrock_search)(n, trials);
    /* In the plane the inner loop vanishes and the point stays in registers. */
    return KERNEL(rosenbrock_search)(2, trials);
}
