/* Rosenbrock's function at four points of a line at once. The order of operations is that of
 * Rosenbrock.value, so that each lane has the same bits. */

static CD_ALWAYS_INLINE void KERNEL(rosenbrock_gradient)(ptrdiff_t n, const double *x, double *g) {
    double carried = -0.0; /* adding it changes no bit, so the first addition is dropped */
    for (ptrdiff_t i = 0; i < n - 1; i++) {
        const double valley = x[i + 1] - x[i] * x[i];
        g[i] = carried + (-400 * x[i] * valley - 2 * (1 - x[i]));
        carried = 200 * valley;
    }
    g[n - 1] = carried;
}

static CD_ALWAYS_INLINE lanes KERNEL(rosenbrock_term)(lanes here, lanes next) {
    const lanes valley = lanes_sub(next, lanes_mul(here, here));
    const lanes offset = lanes_sub(lanes_splat(1), here);
    return lanes_add(lanes_mul(lanes_splat(100), lanes_mul(valley, valley)),
                     lanes_mul(offset, offset));
}

static CD_ALWAYS_INLINE lanes KERNEL(along)(double x, double d, lanes t) {
    return lanes_add(lanes_splat(x), lanes_mul(t, lanes_splat(d)));
}

static CD_ALWAYS_INLINE lanes KERNEL(rosenbrock_along)(ptrdiff_t n, const double *x,
                                                       const double *d, lanes t) {
    lanes next = KERNEL(along)(x[1], d[1], t);
    lanes total = KERNEL(rosenbrock_term)(KERNEL(along)(x[0], d[0], t), next);
    for (ptrdiff_t i = 2; i < n; i++) {
        const lanes here = next;
        next = KERNEL(along)(x[i], d[i], t);
        total = lanes_add(total, KERNEL(rosenbrock_term)(here, next));
    }
    return total;
}

/* Leaves the search if one of the four trials from k on passes. Branches find the lane, not a
 * count of bits: once they are predicted, the next iteration starts without waiting. */
#define TRY_FOUR                                                                             \
    {                                                                                        \
        const lanes f = KERNEL(rosenbrock_along)(n, x, d, lanes_load(trials->steps + k));    \
        const int passed = lanes_mask_bits(                                                  \
            lanes_less_equal(lanes_mul(lanes_load(trials->margins + k), lanes_splat(descent)), \
                             lanes_sub(lanes_splat(origin->f), f)));                         \
        if (CD_UNLIKELY(passed)) {                                                           \
            double values[LANES];                                                            \
            lanes_store(values, f);                                                          \
            if (passed & 1) { trial->f = values[0]; break; }                                 \
            if (passed & 2) { trial->f = values[1]; k += 1; break; }                         \
            if (passed & 4) { trial->f = values[2]; k += 2; break; }                         \
            trial->f = values[3]; k += 3; break;                                             \
        }                                                                                    \
        k += LANES;                                                                          \
    }

static CD_ALWAYS_INLINE ptrdiff_t KERNEL(rosenbrock_search)(
    ptrdiff_t n, const Trials *trials, const Point *origin, const double *d, double descent,
    Point *trial
) {
    const double *x = origin->x;
    /* Not `restrict`: compilers would load x and d whole, which stalls on their fresh halves. */
    double *next = trial->x, *g = trial->g;
    ptrdiff_t k = 0;
    for (;;) {
        TRY_FOUR TRY_FOUR TRY_FOUR TRY_FOUR
        if (k == CD_TRIALS)
            return k;
    }
    const double step = trials->steps[k];
    for (ptrdiff_t i = 0; i < n; i++)
        next[i] = x[i] + step * d[i];
    KERNEL(rosenbrock_gradient)(n, next, g);
    return k;
}

#undef TRY_FOUR

static ptrdiff_t KERNEL(rosenbrock_first_passing)(
    ptrdiff_t n, const Trials *trials, const Point *origin, const double *d, double descent,
    Point *trial
) {
    if (CD_UNLIKELY(n != 2))
        return KERNEL(rosenbrock_search)(n, trials, origin, d, descent, trial);
    /* In the plane the inner loops vanish and the point stays in registers. */
    return KERNEL(rosenbrock_search)(2, trials, origin, d, descent, trial);
}
