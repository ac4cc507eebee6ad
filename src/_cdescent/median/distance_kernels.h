/* The fused pass: value, gradient and, in few dimensions, Hessian of the sum of w |x - a|.
 * Rows go four at a time, so that one square root and one division serve four points.
 * Multiplying by a scale is exact, so the fused multiply-adds round alike on every path. */
#include "median/sums.h"

#ifndef CD_UNROLL
#if defined(__clang__)
#define CD_UNROLL _Pragma("unroll 8")
#elif defined(__GNUC__)
#define CD_UNROLL _Pragma("GCC unroll 8")
#else
#define CD_UNROLL
#endif
#endif

typedef struct {
    lanes value, pull, strongest, strongest_row, row;
} KERNEL(Tally);

static CD_ALWAYS_INLINE void KERNEL(open_tally)(KERNEL(Tally) *tally, ptrdiff_t first) {
    tally->value = tally->pull = tally->strongest = tally->strongest_row = lanes_splat(0);
    tally->row = lanes_add(lanes_splat((double)(first - LANES)), lanes_set(0, 1, 2, 3));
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

/* Count four rows. Returns w / r and sets `inverse` to 1 / r. A survey has no use for the
 * strongest pull, and keeps the largest square in its place. */
static CD_ALWAYS_INLINE lanes KERNEL(count_rows)(KERNEL(Tally) *tally, Order order, lanes square,
                                                 lanes w, lanes *inverse) {
    lanes pull = w, rank;
    if (order == SURVEY) {
        *inverse = lanes_splat(1);
        rank = lanes_and(lanes_less(lanes_splat(0), w), square);
    } else {
        const lanes r = lanes_sqrt(square);
        *inverse = lanes_div(lanes_splat(1), r);
        rank = pull = lanes_mul(w, *inverse);
        tally->value = lanes_add(tally->value, lanes_mul(w, r));
    }
    tally->pull = lanes_add(tally->pull, pull);
    tally->row = lanes_add(tally->row, lanes_splat(LANES));
    /* Rows only grow, so the maximum keeps the latest row that set a record. */
    tally->strongest_row = lanes_max(lanes_and(lanes_less(tally->strongest, rank), tally->row),
                                     tally->strongest_row);
    tally->strongest = lanes_max(rank, tally->strongest);
    return pull;
}

static CD_ALWAYS_INLINE lanes KERNEL(weights)(const Points *p, ptrdiff_t i, ptrdiff_t end) {
    if (i + LANES > end)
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

/* Few dimensions: each lane holds one point. `d` is a constant where this is inlined. */
static CD_ALWAYS_INLINE void KERNEL(narrow)(const Points *source, const Query *q, const int d,
                                            ptrdiff_t first, ptrdiff_t end, double *sums) {
    const Points p = *source;
    const Order order = q->order;
    const double *const at = q->at, *const shift = q->shift;
    const lanes zero = lanes_splat(0), minus_scale = lanes_splat(-p.scale);
    lanes gradient[NARROW], outer[NARROW * (NARROW + 1) / 2], offset[NARROW];
    unsigned char ordinary[CHUNK_ROWS / LANES];
    int all_ordinary = 15;
    KERNEL(Tally) tally;
    KERNEL(open_tally)(&tally, first);
    CD_UNROLL for (int j = 0; j < NARROW; j++) {
        gradient[j] = offset[j] = zero;
        CD_UNROLL for (int k = 0; k <= j; k++)
            outer[j * (j + 1) / 2 + k] = zero;
    }
    for (ptrdiff_t i = first; i < end; i += LANES) {
        lanes square = zero, inverse, w = KERNEL(weights)(&p, i, end);
        if (i + LANES > end) {
            /* Lanes past the end repeat a row, with no weight. */
            const ptrdiff_t second = i + 1 < end ? i + 1 : i;
            CD_UNROLL for (int j = 0; j < d; j++) {
                const double last = cd_coordinate(&p, end - 1, j);
                offset[j] = lanes_set(cd_coordinate(&p, i, j), cd_coordinate(&p, second, j),
                                      last, last);
            }
        } else if (p.single) {
            const float *a = (const float *)p.points + i * d;
            CD_UNROLL for (int j = 0; j < d; j++)
                offset[j] = lanes_set(a[j], a[d + j], a[2 * d + j], a[3 * d + j]);
        } else {
            const double *a = (const double *)p.points + i * d;
            CD_UNROLL for (int j = 0; j < d; j++)
                offset[j] = lanes_set(a[j], a[d + j], a[2 * d + j], a[3 * d + j]);
        }
        CD_UNROLL for (int j = 0; j < d; j++) {
            offset[j] = lanes_fma(offset[j], minus_scale, lanes_splat(at[j]));
            if (shift)
                offset[j] = lanes_add(offset[j], lanes_splat(shift[j]));
            const lanes part = lanes_mul(offset[j], offset[j]);
            square = j ? lanes_add(square, part) : part;
        }
        /* Rare rows wait until the loop is over: a call here would spill every register. */
        const lanes keep = KERNEL(ordinary)(square);
        const int kept = lanes_mask_bits(keep);
        ordinary[(size_t)(i - first) / LANES] = (unsigned char)kept;
        if (kept != 15) {
            all_ordinary = 0;
            w = lanes_and(keep, w);
            square = lanes_select(keep, square, lanes_splat(1));
            CD_UNROLL for (int j = 0; j < d; j++)
                offset[j] = lanes_and(keep, offset[j]);
        }
        const lanes pull = KERNEL(count_rows)(&tally, order, square, w, &inverse);
        CD_UNROLL for (int j = 0; j < d; j++)
            gradient[j] = lanes_add(gradient[j], lanes_mul(pull, offset[j]));
        if (order == SECOND_ORDER) {
            CD_UNROLL for (int j = 0; j < d; j++) {
                offset[j] = lanes_mul(offset[j], inverse);
                const lanes factor = lanes_mul(pull, offset[j]);
                CD_UNROLL for (int k = 0; k <= j; k++) {
                    lanes *entry = &outer[j * (j + 1) / 2 + k];
                    *entry = lanes_add(*entry, lanes_mul(factor, offset[k]));
                }
            }
        }
    }
    KERNEL(close_tally)(&tally, order, sums);
    CD_UNROLL for (int j = 0; j < d; j++) {
        sums[GRADIENT + j] = lanes_sum(gradient[j]);
        if (order == SECOND_ORDER) {
            CD_UNROLL for (int k = 0; k <= j; k++)
                sums[GRADIENT + d + j * d + k] = lanes_sum(outer[j * (j + 1) / 2 + k]);
        }
    }
    for (ptrdiff_t i = first; i < end && !all_ordinary; i += LANES)
        KERNEL(add_rare_rows)(source, q, i, end, ordinary[(i - first) / LANES], sums);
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
        CD_UNROLL for (int k = 0; k < LANES; k++) {
            row[k] = i + k < end ? i + k : i;
            part[k] = lanes_splat(0);
        }
        for (ptrdiff_t j = 0; j < whole; j += LANES) {
            CD_UNROLL for (int k = 0; k < LANES; k++) {
                const lanes offset = KERNEL(offsets)(&p, &q, single, row[k], j);
                part[k] = lanes_add(part[k], lanes_mul(offset, offset));
            }
        }
        CD_UNROLL for (int k = 0; k < LANES; k++) {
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
            CD_UNROLL for (int k = 0; k < LANES; k++)
                row[k] = kept >> k & 1 ? row[k] : spare;
        }
        lanes_store(pull, KERNEL(count_rows)(&tally, q.order, square, w, &inverse));
        if (!kept)
            continue;
        for (ptrdiff_t j = 0; j < whole; j += LANES) {
            CD_UNROLL for (int k = 0; k < LANES; k++)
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
    if (p->dimension == 2)
        KERNEL(narrow)(p, q, 2, first, end, sums);
    else if (p->dimension == 3)
        KERNEL(narrow)(p, q, 3, first, end, sums);
    else if (p->dimension <= NARROW)
        KERNEL(narrow)(p, q, (int)p->dimension, first, end, sums);
    else if (q->shift)
        KERNEL(wide)(p, q, p->single, q->shift, first, end, sums);
    else if (p->single)
        KERNEL(wide)(p, q, 1, NULL, first, end, sums);
    else
        KERNEL(wide)(p, q, 0, NULL, first, end, sums);
}
