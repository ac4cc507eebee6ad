/* The first-order pass over plain rows in the plane, which is all that a Weiszfeld step needs.
 *
 * It looks for rare rows only at the end, in the sums, and so keeps everything in registers.
 * Without rare rows it gives the bits of `narrow`. */

/* If a chunk's sum of r and its largest 1 / r are below this, then every r * r lies between
 * LEAST_SQUARE and GREATEST_SQUARE, with a factor of 100 to spare. */
#define ORDINARY_SIZE 1e134

/* Set `offset` to x - a for the four rows from row i, and return their distances. */
static CD_ALWAYS_INLINE lanes KERNEL(plane_distances)(const Points *p, const lanes *at, ptrdiff_t i,
                                                      lanes *offset) {
    KERNEL(transpose)(p, 2, i, i + LANES, offset);
    EACH(j, 2)
        offset[j] = lanes_sub(at[j], offset[j]);
    return lanes_sqrt(KERNEL(mul_add)(offset[1], offset[1], lanes_mul(offset[0], offset[0])));
}

/* Return 0, and leave the sums at zero, if there may be a rare row. */
static int KERNEL(try_plane)(const Points *source, const Query *q, ptrdiff_t first, ptrdiff_t end,
                             double *sums) {
    const Points p = {source->points, 0, NULL, source->count, 2, 1, 1};
    const lanes at[2] = {lanes_splat(q->at[0]), lanes_splat(q->at[1])};
    lanes gradient[2] = {lanes_splat(0), lanes_splat(0)}, next[NARROW], inverse;
    lanes next_r = KERNEL(plane_distances)(&p, at, first, next);
    KERNEL(Tally) tally;
    KERNEL(open_tally)(&tally, first, 1, LANES);
    for (ptrdiff_t i = first + LANES; i <= end; i += LANES) {
        const lanes r = next_r, offset[2] = {next[0], next[1]};
        next_r = KERNEL(plane_distances)(&p, at, i < end ? i : first, next);
        const lanes pull = KERNEL(count_rows)(&tally, FIRST_ORDER, lanes_splat(1), r, &inverse);
        EACH(j, 2)
            gradient[j] = KERNEL(mul_add)(pull, offset[j], gradient[j]);
    }
    if (!(lanes_sum(tally.value) < ORDINARY_SIZE && lanes_sum(tally.strongest) < ORDINARY_SIZE))
        return 0;
    KERNEL(close_tally)(&tally, FIRST_ORDER, sums);
    EACH(j, 2)
        sums[GRADIENT + j] = lanes_sum(gradient[j]);
    return 1;
}
