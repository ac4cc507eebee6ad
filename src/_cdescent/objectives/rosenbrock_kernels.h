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
                             lanes_sub(lanes_splat(origin_f), f)));                          \
        if (CD_UNLIKELY(passed)) {                                                           \
            double values[LANES];                                                            \
            lanes_store(values, f);                                                          \
            if (passed & 1) { *value = values[0]; break; }                                 \
            if (passed & 2) { *value = values[1]; k += 1; break; }                         \
            if (passed & 4) { *value = values[2]; k += 2; break; }                         \
            *value = values[3]; k += 3; break;                                             \
        }                                                                                    \
        k += LANES;                                                                          \
    }

static CD_ALWAYS_INLINE ptrdiff_t KERNEL(rosenbrock_search)(
    ptrdiff_t n, const Trials *trials, const double *x, const double *d, double origin_f,
    double descent, double *value
) {
    ptrdiff_t k = 0;
    for (;;) {
        TRY_FOUR TRY_FOUR TRY_FOUR TRY_FOUR
        if (k == CD_TRIALS)
            break;
    }
    return k;
}

#undef TRY_FOUR

/* In the plane the inner loops vanish, and the point comes in registers. */
static inline ptrdiff_t KERNEL(rosenbrock_plane_search)(
    const Trials *trials, double x0, double x1, double d0, double d1, double origin_f,
    double descent, double *value
) {
    const double x[2] = {x0, x1}, d[2] = {d0, d1};
    return KERNEL(rosenbrock_search)(2, trials, x, d, origin_f, descent, value);
}

static inline ptrdiff_t KERNEL(rosenbrock_first_passing)(
    ptrdiff_t n, const Trials *trials, const Point *origin, const double *d, double descent,
    Point *trial
) {
    const double *x = origin->x;
    const ptrdiff_t k = KERNEL(rosenbrock_search)(n, trials, x, d, origin->f, descent, &trial->f);
    if (k < CD_TRIALS) {
        const double step = trials->steps[k];
        for (ptrdiff_t i = 0; i < n; i++)
            trial->x[i] = x[i] + step * d[i];
        KERNEL(rosenbrock_gradient)(n, trial->x, trial->g);
    }
    return k;
}

/* The sums of `count` terms at four steps, which are also added to `running`. Gives up, and returns
 * 0, once that total leaves none of the four the decrease that it needs. */
static inline int KERNEL(rosenbrock_trial_terms)(
    ptrdiff_t count, const double *x, const double *d, const double *steps, double origin_f,
    const double *needed, double *running, double *sums
) {
    enum { BETWEEN_LOOKS = 32 };
    const lanes t = lanes_load(steps), before = lanes_load(running);
    lanes total = lanes_splat(0), next = KERNEL(along)(x[0], d[0], t);
    for (ptrdiff_t i = 1; i <= count;) {
        const ptrdiff_t last = count - i < BETWEEN_LOOKS ? count : i + BETWEEN_LOOKS - 1;
        for (; i <= last; i++) {
            const lanes here = next;
            next = KERNEL(along)(x[i], d[i], t);
            total = lanes_add(total, KERNEL(rosenbrock_term)(here, next));
        }
        const lanes decrease = lanes_sub(lanes_splat(origin_f), lanes_add(before, total));
        if (!lanes_mask_bits(lanes_less_equal(lanes_load(needed), decrease)))
            return 0;
    }
    lanes_store(sums, total);
    lanes_store(running, lanes_add(before, total));
    return 1;
}

static CD_ALWAYS_INLINE lanes KERNEL(moved)(const double *x, const double *d, double t,
                                            ptrdiff_t i) {
    return d ? lanes_add(lanes_load(x + i), lanes_mul(lanes_splat(t), lanes_load(d + i)))
             : lanes_load(x + i);
}

/* Components first to end - 1 of x + t d and of the gradient there. Without d, of that at x. */
static inline void KERNEL(rosenbrock_move)(ptrdiff_t n, ptrdiff_t first, ptrdiff_t end,
                                           const double *x, const double *d, double t,
                                           double *next_x, double *g) {
    const ptrdiff_t inner_end = end < n ? end : n - 1;
    for (ptrdiff_t i = first; i < end; i++) {
        for (; i > 0 && i + LANES <= inner_end; i += LANES) {
            const lanes before = KERNEL(moved)(x, d, t, i - 1), here = KERNEL(moved)(x, d, t, i);
            const lanes carried =
                lanes_mul(lanes_splat(200), lanes_sub(here, lanes_mul(before, before)));
            const lanes valley = lanes_sub(KERNEL(moved)(x, d, t, i + 1), lanes_mul(here, here));
            const lanes own = lanes_sub(lanes_mul(lanes_mul(lanes_splat(-400), here), valley),
                                        lanes_mul(lanes_splat(2), lanes_sub(lanes_splat(1), here)));
            lanes_store(g + i, lanes_add(carried, own));
            if (d)
                lanes_store(next_x + i, here);
        }
        if (i == end)
            break;
        /* Near an end, from the chain of this variable and its neighbours. */
        const ptrdiff_t low = i ? i - 1 : 0, count = (i + 1 < n ? i + 2 : n) - low;
        double chain[3] = {0, 0, 0}, slopes[3];
        for (ptrdiff_t j = 0; j < count; j++)
            chain[j] = d ? x[low + j] + t * d[low + j] : x[low + j];
        KERNEL(rosenbrock_gradient)(count, chain, slopes);
        g[i] = slopes[i - low];
        if (d)
            next_x[i] = chain[i - low];
    }
}
