/* The pass in more than NARROW dimensions, where lanes run along the rows.
 *
 * A row is read twice: for its distance, and then for its share of the gradient. One sweep over
 * the columns does the first for four rows and the second for four earlier ones, which are still
 * in the cache, so memory is read at an even pace. The four rows come from the four quarters of
 * the chunk, because a processor prefetches long runs far better than adjacent short ones. */

#ifndef CD_MEDIAN_WIDE_SHARED
#define CD_MEDIAN_WIDE_SHARED

/* Up to this dimension a sweep is too short to hide a square root and a division, so rows wait
 * one more sweep for them. Longer rows gain more by staying in the cache. Measured on Zen 3. */
#define SHORT_ROW 64
/* How far ahead of a sweep memory is asked for. On Zen 3, 512 bytes gain half as much. */
#define PREFETCH_BYTES 2048
/* From this dimension on, the hints cost a tenth on Zen 3 when the points are in the cache. */
#define LONG_ROW 512

/* Four rows that have yet to be added to the gradient, and their w / r. Empty if row[0] is NULL. */
typedef struct {
    const char *row[LANES];
    double pull[LANES];
} Pending;

/* Let an ordinary row stand in for the rare ones, since 0 times NaN is not 0. */
static CD_ALWAYS_INLINE void cd_replace_rare_rows(Pending *rows, int ordinary) {
    const char *spare = NULL;
    EACH(k, LANES)
        spare = ordinary >> k & 1 ? rows->row[k] : spare;
    EACH(k, LANES)
        rows->row[k] = ordinary >> k & 1 ? rows->row[k] : spare;
}

#endif

/* How to form x - a. The flags are constants where speed matters most. */
typedef struct {
    const double *at, *shift;
    int single, scaled;
    lanes scale;
    /* A row's last vector starts at column `last`, so as to end with the row. The mask `fresh`
     * leaves out the columns that it shares with the vector before it. */
    ptrdiff_t last;
    lanes fresh;
} KERNEL(Reader);

static CD_ALWAYS_INLINE const char *KERNEL(skip)(const KERNEL(Reader) *reader, const void *from,
                                                 ptrdiff_t numbers) {
    return (const char *)from + numbers * (reader->single ? sizeof(float) : sizeof(double));
}

/* Coordinates j to j + 3 of x - a, given those of x. */
static CD_ALWAYS_INLINE lanes KERNEL(offsets)(const KERNEL(Reader) *reader, const char *row,
                                              ptrdiff_t j, lanes at) {
    const lanes a = reader->single ? lanes_load_float((const float *)row + j)
                                   : lanes_load((const double *)row + j);
    const lanes offset = lanes_sub(at, reader->scaled ? lanes_mul(a, reader->scale) : a);
    return reader->shift ? lanes_add(offset, lanes_load(reader->shift + j)) : offset;
}

static CD_ALWAYS_INLINE lanes KERNEL(add_pending)(const KERNEL(Reader) *reader,
                                                  const Pending *pending, ptrdiff_t j, lanes at,
                                                  lanes sum) {
    EACH(k, LANES)
        sum = KERNEL(mul_add)(lanes_splat(pending->pull[k]),
                              KERNEL(offsets)(reader, pending->row[k], j, at), sum);
    return sum;
}

/* Return the squared distances of four rows, and add the pending ones to the gradient, whose last
 * vector is kept apart in `tail`. Either job is left out if its argument is NULL. */
static CD_ALWAYS_INLINE lanes KERNEL(sweep)(const KERNEL(Reader) *reader, const char *const *row,
                                            const Pending *pending, double *gradient, lanes *tail) {
    const ptrdiff_t last = reader->last;
    const lanes last_at = lanes_load(reader->at + last);
    lanes part[LANES];
    EACH(k, LANES) {
        const lanes offset = row ? KERNEL(offsets)(reader, row[k], last, last_at) : lanes_splat(0);
        part[k] = lanes_and(reader->fresh, lanes_mul(offset, offset));
    }
    for (ptrdiff_t j = 0; j < last; j += LANES) {
        const lanes at = lanes_load(reader->at + j);
        if (row) {
            EACH(k, LANES) {
                const lanes offset = KERNEL(offsets)(reader, row[k], j, at);
                part[k] = KERNEL(mul_add)(offset, offset, part[k]);
            }
        }
        if (row && last + LANES < LONG_ROW) {
            EACH(k, LANES)
                CD_PREFETCH(KERNEL(skip)(reader, row[k], j), PREFETCH_BYTES);
        }
        if (pending)
            lanes_store(gradient + j,
                        KERNEL(add_pending)(reader, pending, j, at, lanes_load(gradient + j)));
    }
    const lanes square = lanes_sums(part[0], part[1], part[2], part[3]);
    if (pending)
        *tail = KERNEL(add_pending)(reader, pending, last, last_at, *tail);
    return square;
}

/* Unless `scaled` is set, the points' scale must be 1. */
static CD_ALWAYS_INLINE void KERNEL(wide)(const Points *source, const Query *q, const int single,
                                          const int scaled, const double *shift, ptrdiff_t first,
                                          ptrdiff_t end, double *sums) {
    const Points p = *source;
    const Order order = q->order;
    const ptrdiff_t d = p.dimension, quarter = (end - first + LANES - 1) / LANES;
    const lanes shared_columns = lanes_splat((double)((LANES - d % LANES) % LANES));
    const KERNEL(Reader) reader = {q->at, shift, single, scaled, lanes_splat(p.scale), d - LANES,
                                   lanes_less_equal(shared_columns, lanes_set(0, 1, 2, 3))};
    double *const gradient = sums + GRADIENT;
    lanes tail = lanes_splat(0);
    Pending due = {{NULL}, {0}}, waiting = due;
    RareRows rare;
    KERNEL(Tally) tally;
    KERNEL(open_tally)(&tally, first, quarter, 1);
    rare.count = 0;
    for (ptrdiff_t i = first; i < first + quarter; i++) {
        Pending latest;
        lanes inverse, w = KERNEL(weights)(&p, i, quarter, end);
        /* Lanes past the end repeat a row, with no weight. */
        EACH(k, LANES)
            latest.row[k] =
                KERNEL(skip)(&reader, p.points, (i + k * quarter < end ? i + k * quarter : i) * d);
        lanes square = due.row[0] ? KERNEL(sweep)(&reader, latest.row, &due, gradient, &tail)
                                  : KERNEL(sweep)(&reader, latest.row, NULL, gradient, &tail);
        const lanes keep = KERNEL(ordinary)(square);
        const int kept = lanes_mask_bits(keep);
        if (CD_UNLIKELY(kept != 15)) {
            cd_set_aside(&rare, i - first, kept);
            cd_replace_rare_rows(&latest, kept);
            w = lanes_and(keep, w);
            square = lanes_select(keep, square, lanes_splat(1));
        }
        const lanes r = KERNEL(distances)(order, square);
        lanes_store(latest.pull, KERNEL(count_rows)(&tally, order, w, r, &inverse));
        if (d <= SHORT_ROW)
            due = waiting, waiting = latest;
        else
            due = latest;
    }
    if (due.row[0])
        KERNEL(sweep)(&reader, NULL, &due, gradient, &tail);
    if (waiting.row[0])
        KERNEL(sweep)(&reader, NULL, &waiting, gradient, &tail);
    lanes_store(gradient + reader.last,
                lanes_add(lanes_load(gradient + reader.last), lanes_and(reader.fresh, tail)));
    KERNEL(close_tally)(&tally, order, sums);
    cd_add_rare_rows(source, q, &rare, first, quarter, end, sums);
}
