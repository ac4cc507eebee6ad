/* Rosenbrock's function along a line. A short chain takes four points at once, in the order of
 * operations of Rosenbrock.value, so that each lane has its bits. A long one takes four terms. */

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

/* Along x + t d, a term's valley is v0 + v1 t - v2 t^2 and its offset is o - d t. The order of the
 * products is that of the enum in rosenbrock.pyx. */
static CD_ALWAYS_INLINE void KERNEL(add_products)(lanes x, lanes next_x, lanes d, lanes next_d,
                                                  lanes *sums) {
    const lanes v0 = lanes_sub(next_x, lanes_mul(x, x)), v2 = lanes_mul(d, d);
    const lanes v1 = lanes_sub(next_d, lanes_mul(lanes_add(x, x), d));
    sums[0] = lanes_add(sums[0], lanes_mul(v0, v1));
    sums[1] = lanes_add(sums[1], lanes_mul(v0, v2));
    sums[2] = lanes_add(sums[2], lanes_mul(v1, v1));
    sums[3] = lanes_add(sums[3], lanes_mul(v1, v2));
    sums[4] = lanes_add(sums[4], lanes_mul(v2, v2));
    sums[5] = lanes_add(sums[5], lanes_mul(lanes_sub(lanes_splat(1), x), d));
    sums[6] = lanes_add(sums[6], v2);
}

/* The sums over `count` terms from which f along the line, a quartic in t, is made. */
static inline void KERNEL(rosenbrock_products)(ptrdiff_t count, const double *x, const double *d,
                                               double *sums) {
    enum { PRODUCTS = 7 };
    lanes body[PRODUCTS], tail[PRODUCTS];
    ptrdiff_t i = 0;
    for (int k = 0; k < PRODUCTS; k++)
        body[k] = tail[k] = lanes_splat(0);
    for (; i + LANES <= count; i += LANES)
        KERNEL(add_products)(lanes_load(x + i), lanes_load(x + i + 1), lanes_load(d + i),
                             lanes_load(d + i + 1), body);
    for (; i < count; i++)
        KERNEL(add_products)(lanes_splat(x[i]), lanes_splat(x[i + 1]), lanes_splat(d[i]),
                             lanes_splat(d[i + 1]), tail);
    for (int k = 0; k < PRODUCTS; k++)
        sums[k] = lanes_sum(body[k]) + lanes_sum(tail[k]) / LANES;
}

static CD_ALWAYS_INLINE lanes KERNEL(moved)(const double *x, const double *d, double t,
                                            ptrdiff_t i) {
    return d ? lanes_add(lanes_load(x + i), lanes_mul(lanes_splat(t), lanes_load(d + i)))
             : lanes_load(x + i);
}

/* The sum of `count` terms at x + t d. Without d, at x. */
static inline double KERNEL(rosenbrock_terms)(ptrdiff_t count, const double *x, const double *d,
                                              double t) {
    lanes body = lanes_splat(0), tail = body;
    ptrdiff_t i = 0;
    for (; i + LANES <= count; i += LANES)
        body = lanes_add(body, KERNEL(rosenbrock_term)(KERNEL(moved)(x, d, t, i),
                                                       KERNEL(moved)(x, d, t, i + 1)));
    for (; i < count; i++)
        tail = lanes_add(
            tail, KERNEL(rosenbrock_term)(lanes_splat(d ? x[i] + t * d[i] : x[i]),
                                          lanes_splat(d ? x[i + 1] + t * d[i + 1] : x[i + 1])));
    return lanes_sum(body) + lanes_sum(tail) / LANES;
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
