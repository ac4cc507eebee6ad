/* The fused pass: value, gradient and, in few dimensions, Hessian of the sum of w |x - a|.
 * Rows go four at a time, so that one square root and one division serve four points. */
#include "median/sums.h"

#ifndef CD_UNROLL
#if defined(__SANITIZE_ADDRESS__) /* checks on every unrolled access take minutes to compile */
#define CD_UNROLL
#elif defined(__clang__)
#define CD_UNROLL _Pragma("unroll 8")
#elif defined(__GNUC__)
#define CD_UNROLL _Pragma("GCC unroll 8")
#else
#define CD_UNROLL
#endif
/* A loop of at most NARROW turns, in a form that unrolls whole, so that its arrays can live in
 * registers even where the count is not a constant. */
#define EACH(j, count) CD_UNROLL for (int j = 0; j < NARROW; j++) if (j < (count))
#endif

typedef struct {
    lanes value, pull, strongest, strongest_row, row;
} KERNEL(Tally);

static CD_ALWAYS_INLINE void KERNEL(open_tally)(KERNEL(Tally) *tally, ptrdiff_t first) {
    tally->value = tally->pull = tally->strongest = tally->strongest_row = lanes_splat(0);
    tally->row = lanes_add(lanes_splat((double)first), lanes_set(0, 1, 2, 3));
}

/* Count four rows, and return their w / r. A survey takes no root and has no use for the strongest
 * pull: it keeps the largest square in its place. */
static CD_ALWAYS_INLINE lanes KERNEL(count_rows)(KERNEL(Tally) *tally, Order order, lanes w,
                                                 lanes square, lanes *inverse) {
    if (order == SURVEY) {
        tally->pull = lanes_add(tally->pull, w);
        tally->strongest = lanes_max(lanes_and(lanes_less(lanes_splat(0), w), square),
                                     tally->strongest);
        return w;
    }
    const lanes r = lanes_sqrt(square);
    *inverse = lanes_div(lanes_splat(1), r);
    const lanes pull = lanes_mul(w, *inverse);
    tally->value = lanes_fma(w, r, tally->value);
    tally->pull = lanes_add(tally->pull, pull);
    /* Rows only grow, so the maximum keeps the latest row that set a record. */
    tally->strongest_row = lanes_max(lanes_and(lanes_less(tally->strongest, pull), tally->row),
                                     tally->strongest_row);
    tally->strongest = lanes_max(pull, tally->strongest);
    tally->row = lanes_add(tally->row, lanes_splat(LANES));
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

static CD_ALWAYS_INLINE lanes KERNEL(weights)(const Points *p, ptrdiff_t i, ptrdiff_t end) {
    if (end - i < LANES)
        return lanes_set(cd_weight(p, i), i + 1 < end ? cd_weight(p, i + 1) : 0,
                         i + 2 < end ? cd_weight(p, i + 2) : 0, 0);
    if (!p->weights)
        return lanes_splat(1);
    return lanes_mul(lanes_load(p->weights + i), lanes_splat(p->weight_scale));
}

static void KERNEL(add_rare_rows)(const Points *p, const Query *q, ptrdiff_t i, ptrdiff_t end,
                                  int ordinary, double *sums) {
    for (int k = 0; k < LANES && i + k < end; k++)
        if (!(ordinary >> k & 1))
            cd_add_rare_row(p, q, i + k, sums);
}

/* Coordinate j of four rows of a narrow array. Lanes past the end repeat a row. */
static CD_ALWAYS_INLINE lanes KERNEL(column)(const Points *p, ptrdiff_t i, ptrdiff_t end, int j) {
    const ptrdiff_t last = i + LANES <= end ? i + 3 : end - 1;
    return lanes_set(cd_coordinate(p, i, j), cd_coordinate(p, i + 1 < last ? i + 1 : last, j),
                     cd_coordinate(p, i + 2 < last ? i + 2 : last, j), cd_coordinate(p, last, j));
}

/* Four rows of a narrow array, one coordinate a vector. */
static CD_ALWAYS_INLINE void KERNEL(transpose)(const Points *p, const int d, ptrdiff_t i,
                                               ptrdiff_t end, lanes *out) {
    if (end - i < LANES) {
        EACH(j, d)
            out[j] = KERNEL(column)(p, i, end, j);
    } else if (p->single) {
        const float *a = (const float *)p->points + i * d;
        EACH(j, d)
            out[j] = lanes_set(a[j], a[d + j], a[2 * d + j], a[3 * d + j]);
    } else {
        const double *a = (const double *)p->points + i * d;
        EACH(j, d) {
            if (j % 2 == 0 && j + 1 < d) {
                const lanes even = lanes_set(a[j], a[j + 1], a[2 * d + j], a[2 * d + j + 1]);
                const lanes odd = lanes_set(a[d + j], a[d + j + 1], a[3 * d + j], a[3 * d + j + 1]);
                out[j] = lanes_evens(even, odd);
                out[j + 1] = lanes_odds(even, odd);
            } else if (j % 2 == 0) {
                out[j] = lanes_set(a[j], a[d + j], a[2 * d + j], a[3 * d + j]);
            }
        }
    }
}

/* Few dimensions: each lane holds one point. `d`, `order` and `plain` are constants where speed
 * matters most. Plain rows are float64, unweighted, unshifted and a multiple of four. */
static CD_ALWAYS_INLINE void KERNEL(narrow)(const Points *source, const Query *q, const int d,
                                            const Order order, const int plain, ptrdiff_t first,
                                            ptrdiff_t end, double *sums) {
    Points p = *source;
    p.dimension = d;
    p.single = p.single && !plain;
    const double *const shift = plain ? NULL : q->shift;
    const lanes zero = lanes_splat(0), one = lanes_splat(1), minus_scale = lanes_splat(-p.scale);
    lanes at[NARROW], gradient[NARROW], outer[NARROW * (NARROW + 1) / 2], offset[NARROW];
    struct { int row, kept; } rare[CHUNK_ROWS / LANES];
    int rare_count = 0, any_nan = 0;
    KERNEL(Tally) tally;
    KERNEL(open_tally)(&tally, first);
    EACH(j, NARROW) {
        at[j] = j < d ? lanes_splat(q->at[j]) : zero;
        gradient[j] = offset[j] = zero;
        EACH(k, j + 1)
            outer[j * (j + 1) / 2 + k] = zero;
    }
    for (ptrdiff_t i = first; i < end; i += LANES) {
        lanes square = zero, inverse = one, w = plain ? one : KERNEL(weights)(&p, i, end);
        KERNEL(transpose)(&p, d, i, plain ? i + LANES : end, offset);
        EACH(j, d) {
            offset[j] = lanes_fma(offset[j], minus_scale, at[j]);
            if (shift)
                offset[j] = lanes_add(offset[j], lanes_splat(shift[j]));
            square = lanes_fma(offset[j], offset[j], square);
        }
        const lanes keep = KERNEL(ordinary)(square);
        const int kept = lanes_mask_bits(keep);
        if (kept != 15) {
            /* Only a survey must tell a NaN beside an infinity from a NaN alone. */
            const int nans =
                order == SURVEY ? 0 : 15 ^ lanes_mask_bits(lanes_equal(square, square));
            any_nan |= nans;
            rare[rare_count].row = (int)(i - first);
            rare[rare_count].kept = kept | nans;
            rare_count += (kept | nans) != 15;
            w = lanes_and(keep, w);
            square = lanes_select(keep, square, one);
            EACH(j, d)
                offset[j] = lanes_and(keep, offset[j]);
        }
        const lanes pull = KERNEL(count_rows)(&tally, order, w, square, &inverse);
        EACH(j, d)
            gradient[j] = lanes_fma(pull, offset[j], gradient[j]);
        if (order == SECOND_ORDER) {
            EACH(j, d) {
                offset[j] = lanes_mul(offset[j], inverse);
                const lanes factor = lanes_mul(pull, offset[j]);
                EACH(k, j + 1) {
                    lanes *entry = &outer[j * (j + 1) / 2 + k];
                    *entry = lanes_fma(factor, offset[k], *entry);
                }
            }
        }
    }
    KERNEL(close_tally)(&tally, order, sums);
    EACH(j, d) {
        sums[GRADIENT + j] = lanes_sum(gradient[j]);
        if (order == SECOND_ORDER) {
            EACH(k, j + 1)
                sums[GRADIENT + d + j * d + k] = lanes_sum(outer[j * (j + 1) / 2 + k]);
        }
    }
    sums[MISSING] += any_nan != 0;
    /* Rare rows have waited, because a call in the loop would spill every register. */
    for (int k = 0; k < rare_count; k++)
        KERNEL(add_rare_rows)(source, q, first + rare[k].row, end, rare[k].kept, sums);
}

/* Coordinates j to j + 3 of x - a. */
static CD_ALWAYS_INLINE lanes KERNEL(offsets)(const Points *p, const Query *q, const int single,
                                              ptrdiff_t row, ptrdiff_t j) {
    const ptrdiff_t k = row * p->dimension + j;
    const lanes a = single ? lanes_load_float((const float *)p->points + k)
                           : lanes_load((const double *)p->points + k);
    const lanes offset = lanes_fma(a, lanes_splat(-p->scale), lanes_load(q->at + j));
    return q->shift ? lanes_add(offset, lanes_load(q->shift + j)) : offset;
}

/* Many dimensions: lanes run along the rows, which are read again while they are in the cache. */
static CD_ALWAYS_INLINE void KERNEL(wide)(const Points *source, const Query *query,
                                          const int single, const double *shift, ptrdiff_t first,
                                          ptrdiff_t end, double *sums) {
    const Points p = *source;
    const Query q = {query->at, shift, query->order};
    const ptrdiff_t d = p.dimension, whole = d - d % LANES;
    double *gradient = sums + GRADIENT;
    KERNEL(Tally) tally;
    KERNEL(open_tally)(&tally, first);
    for (ptrdiff_t i = first; i < end; i += LANES) {
        ptrdiff_t row[LANES];
        lanes part[LANES], inverse, w = KERNEL(weights)(&p, i, end);
        double squares[LANES], pull[LANES];
        EACH(k, LANES) {
            row[k] = i + k < end ? i + k : i;
            part[k] = lanes_splat(0);
        }
        for (ptrdiff_t j = 0; j < whole; j += LANES) {
            EACH(k, LANES) {
                const lanes offset = KERNEL(offsets)(&p, &q, single, row[k], j);
                part[k] = lanes_fma(offset, offset, part[k]);
            }
        }
        EACH(k, LANES) {
            squares[k] = lanes_sum(part[k]);
            for (ptrdiff_t j = whole; j < d; j++)
                squares[k] += cd_offset(&p, &q, row[k], j) * cd_offset(&p, &q, row[k], j);
        }
        lanes square = lanes_set(squares[0], squares[1], squares[2], squares[3]);
        const lanes keep = KERNEL(ordinary)(square);
        const int kept = lanes_mask_bits(keep);
        if (kept != 15) {
            KERNEL(add_rare_rows)(source, query, i, end, kept, sums);
            w = lanes_and(keep, w);
            square = lanes_select(keep, square, lanes_splat(1));
            /* An ordinary row stands in for the rare ones, since 0 times NaN is not 0. */
            const ptrdiff_t spare = kept & 1 ? row[0] : kept & 2 ? row[1] : row[kept & 4 ? 2 : 3];
            EACH(k, LANES)
                row[k] = kept >> k & 1 ? row[k] : spare;
        }
        lanes_store(pull, KERNEL(count_rows)(&tally, q.order, w, square, &inverse));
        if (!kept)
            continue;
        for (ptrdiff_t j = 0; j < whole; j += LANES) {
            EACH(k, LANES)
                part[k] = lanes_mul(lanes_splat(pull[k]),
                                    KERNEL(offsets)(&p, &q, single, row[k], j));
            const lanes all = lanes_add(lanes_add(part[0], part[1]), lanes_add(part[2], part[3]));
            lanes_store(gradient + j, lanes_add(lanes_load(gradient + j), all));
        }
        for (ptrdiff_t j = whole; j < d; j++)
            for (int k = 0; k < LANES; k++)
                gradient[j] += pull[k] * cd_offset(&p, &q, row[k], j);
    }
    KERNEL(close_tally)(&tally, q.order, sums);
}

/* Fill `sums`, which start at zero, from at most CHUNK_ROWS rows. */
static void KERNEL(add_rows)(const Points *p, const Query *q, ptrdiff_t first, ptrdiff_t end,
                             double *sums) {
    const int plain = !p->weights && !p->single && !q->shift && (end - first) % LANES == 0;
    if (p->dimension == 2 && plain && q->order == SURVEY)
        KERNEL(narrow)(p, q, 2, SURVEY, 1, first, end, sums);
    else if (p->dimension == 2 && plain && q->order == SECOND_ORDER)
        KERNEL(narrow)(p, q, 2, SECOND_ORDER, 1, first, end, sums);
    else if (p->dimension == 2)
        KERNEL(narrow)(p, q, 2, q->order, 0, first, end, sums);
    else if (p->dimension == 3)
        KERNEL(narrow)(p, q, 3, q->order, 0, first, end, sums);
    else if (p->dimension <= NARROW)
        KERNEL(narrow)(p, q, (int)p->dimension, q->order, 0, first, end, sums);
    else if (q->shift)
        KERNEL(wide)(p, q, p->single, q->shift, first, end, sums);
    else if (p->single)
        KERNEL(wide)(p, q, 1, NULL, first, end, sums);
    else
        KERNEL(wide)(p, q, 0, NULL, first, end, sums);
}
