/* The sums that need only a row's distance and weight, for four rows at a time. */

/* a b + c, rounded twice. With lanes_fma the bits would depend on the path. */
static CD_ALWAYS_INLINE lanes KERNEL(mul_add)(lanes a, lanes b, lanes c) {
    return lanes_add(lanes_mul(a, b), c);
}

typedef struct {
    lanes value, pull, strongest, strongest_row, row, advance;
} KERNEL(Tally);

/* Lane k starts at row first + k * spacing, and goes on by `advance` rows at a time. */
static CD_ALWAYS_INLINE void KERNEL(open_tally)(KERNEL(Tally) *tally, ptrdiff_t first,
                                                ptrdiff_t spacing, int advance) {
    tally->value = tally->pull = tally->strongest = tally->strongest_row = lanes_splat(0);
    tally->row = KERNEL(mul_add)(lanes_set(0, 1, 2, 3), lanes_splat((double)spacing),
                                 lanes_splat((double)first));
    tally->advance = lanes_splat(advance);
}

/* What `count_rows` needs of four squared distances: their roots, or in a survey the squares. */
static CD_ALWAYS_INLINE lanes KERNEL(distances)(Order order, lanes square) {
    return order == SURVEY ? square : lanes_sqrt(square);
}

/* Count four rows, and return their w / r. A survey has no use for the strongest pull: it keeps the
 * largest square in its place. */
static CD_ALWAYS_INLINE lanes KERNEL(count_rows)(KERNEL(Tally) *tally, Order order, lanes w,
                                                 lanes r, lanes *inverse) {
    if (order == SURVEY) {
        tally->pull = lanes_add(tally->pull, w);
        tally->strongest = lanes_max(lanes_and(lanes_less(lanes_splat(0), w), r), tally->strongest);
        return w;
    }
    *inverse = lanes_div(lanes_splat(1), r);
    const lanes pull = lanes_mul(w, *inverse);
    tally->value = KERNEL(mul_add)(w, r, tally->value);
    tally->pull = lanes_add(tally->pull, pull);
    /* Rows only grow, so the maximum keeps the latest row that set a record. */
    tally->strongest_row = lanes_max(lanes_and(lanes_less(tally->strongest, pull), tally->row),
                                     tally->strongest_row);
    tally->strongest = lanes_max(pull, tally->strongest);
    tally->row = lanes_add(tally->row, tally->advance);
    return pull;
}

static CD_ALWAYS_INLINE void KERNEL(close_tally)(const KERNEL(Tally) *tally, Order order,
                                                 double *sums) {
    double strongest[LANES], row[LANES];
    sums[VALUE] += lanes_sum(tally->value);
    sums[PULL] += lanes_sum(tally->pull);
    lanes_store(strongest, tally->strongest);
    lanes_store(row, tally->strongest_row);
    for (int k = 0; k < LANES; k++)
        cd_note_pull(sums, strongest[k], row[k]);
    if (order == SURVEY)
        sums[FARTHEST] = fmax(sums[FARTHEST], sqrt(sums[STRONGEST]));
}

/* A mask of the lanes whose squared distance is in the ordinary range. */
static CD_ALWAYS_INLINE lanes KERNEL(ordinary)(lanes square) {
    return lanes_and(lanes_less(lanes_splat(LEAST_SQUARE), square),
                     lanes_less(square, lanes_splat(GREATEST_SQUARE)));
}

/* The weights of four rows that lie `spacing` apart, with 0 for those past the end. */
static CD_ALWAYS_INLINE lanes KERNEL(weights)(const Points *p, ptrdiff_t i, const ptrdiff_t spacing,
                                              ptrdiff_t end) {
    const ptrdiff_t second = i + spacing, third = second + spacing, fourth = third + spacing;
    const double *w = p->weights;
    if (fourth >= end)
        return lanes_set(cd_weight(p, i), second < end ? cd_weight(p, second) : 0,
                         third < end ? cd_weight(p, third) : 0, 0);
    if (!w)
        return lanes_splat(1);
    return lanes_mul(lanes_set(w[i], w[second], w[third], w[fourth]), lanes_splat(p->weight_scale));
}
