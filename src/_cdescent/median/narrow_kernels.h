/* The pass in at most NARROW dimensions, where a lane holds a point. */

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

/* Four rows: their x - a, their weights and their `distances`. */
typedef struct {
    lanes offset[NARROW], w, r;
} KERNEL(Group);

/* Fill in the group that starts at row i. Rare rows are set aside, and have no weight in it. */
static CD_ALWAYS_INLINE void KERNEL(measure)(const Points *p, const lanes *at, const double *shift,
                                             const Order order, const int plain, ptrdiff_t first,
                                             ptrdiff_t i, ptrdiff_t end, RareRows *rare,
                                             int *any_nan, KERNEL(Group) *group) {
    const int d = (int)p->dimension;
    lanes *const offset = group->offset, square = lanes_splat(0);
    group->w = plain ? lanes_splat(1) : KERNEL(weights)(p, i, 1, end);
    KERNEL(transpose)(p, d, i, plain ? i + LANES : end, offset);
    EACH(j, d) {
        if (!plain)
            offset[j] = lanes_mul(offset[j], lanes_splat(p->scale));
        offset[j] = lanes_sub(at[j], offset[j]);
        if (shift)
            offset[j] = lanes_add(offset[j], lanes_splat(shift[j]));
        const lanes term = lanes_mul(offset[j], offset[j]);
        square = j ? lanes_add(square, term) : term;
    }
    const lanes keep = KERNEL(ordinary)(square);
    const int kept = lanes_mask_bits(keep);
    if (CD_UNLIKELY(kept != 15)) {
        /* Only a survey must tell a NaN beside an infinity from a NaN alone. */
        const int nans = order == SURVEY ? 0 : 15 ^ lanes_mask_bits(lanes_equal(square, square));
        *any_nan |= nans;
        cd_set_aside(rare, i - first, kept | nans);
        group->w = lanes_and(keep, group->w);
        square = lanes_select(keep, square, lanes_splat(1));
        EACH(j, d)
            offset[j] = lanes_and(keep, offset[j]);
    }
    group->r = KERNEL(distances)(order, square);
}

/* `d` and `plain` are constants, and so is `order` where speed matters most. Plain rows are
 * float64, unweighted, unscaled, unshifted and a multiple of four. */
static CD_ALWAYS_INLINE void KERNEL(narrow)(const Points *source, const Query *q, const int d,
                                            const Order order, const int plain, ptrdiff_t first,
                                            ptrdiff_t end, double *sums) {
    Points p = *source;
    p.dimension = d;
    p.single = p.single && !plain;
    const double *const shift = plain ? NULL : q->shift;
    const lanes zero = lanes_splat(0);
    lanes at[NARROW], gradient[NARROW], outer[NARROW * (NARROW + 1) / 2];
    int any_nan = 0;
    RareRows rare;
    KERNEL(Group) next;
    KERNEL(Tally) tally;
    KERNEL(open_tally)(&tally, first, 1, LANES);
    rare.count = 0;
    EACH(j, NARROW) {
        at[j] = j < d ? lanes_splat(q->at[j]) : zero;
        gradient[j] = next.offset[j] = zero;
        EACH(k, j + 1)
            outer[j * (j + 1) / 2 + k] = zero;
    }
    /* Each group is measured one turn ahead, so that its square root is ready when it is added. */
    KERNEL(measure)(&p, at, shift, order, plain, first, first, end, &rare, &any_nan, &next);
    for (ptrdiff_t i = first + LANES; i < end + LANES; i += LANES) {
        lanes inverse = lanes_splat(1), offset[NARROW];
        const lanes w = next.w, r = next.r;
        EACH(j, d)
            offset[j] = next.offset[j];
        if (i < end)
            KERNEL(measure)(&p, at, shift, order, plain, first, i, end, &rare, &any_nan, &next);
        const lanes pull = KERNEL(count_rows)(&tally, order, w, r, &inverse);
        EACH(j, d)
            gradient[j] = KERNEL(mul_add)(pull, offset[j], gradient[j]);
        if (order == SECOND_ORDER) {
            EACH(j, d) {
                offset[j] = lanes_mul(offset[j], inverse);
                const lanes factor = lanes_mul(pull, offset[j]);
                EACH(k, j + 1) {
                    lanes *entry = &outer[j * (j + 1) / 2 + k];
                    *entry = KERNEL(mul_add)(factor, offset[k], *entry);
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
    cd_add_rare_rows(source, q, &rare, first, 1, end, sums);
}
