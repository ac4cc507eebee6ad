/* The fused pass: value, gradient and, in few dimensions, Hessian of the sum of w |x - a|.
 * Rows go four at a time, so that one square root and one division serve four points.
 * This file picks the kernel, and the arguments that it is compiled for. */
#include "median/sums.h"

#ifndef EACH
/* A loop of at most NARROW turns, in a form that unrolls whole, so that its arrays can live in
 * registers even where the count is not a constant. */
#define EACH(j, count) CD_UNROLL for (int j = 0; j < NARROW; j++) if (j < (count))
#endif

#include "median/tally_kernels.h"
#include "median/narrow_kernels.h"
#include "median/plane_kernels.h"
#include "median/wide_kernels.h"

/* Every order gives the same bits for the sums that it shares with another, so that a value does
 * not depend on whether a Hessian was asked for. */
static void KERNEL(add_narrow_rows)(const Points *p, const Query *q, ptrdiff_t first, ptrdiff_t end,
                                    double *sums) {
    const int plain = !p->weights && !p->single && p->scale == 1 && !q->shift
                      && (end - first) % LANES == 0;
    switch (p->dimension) {
    case 1: KERNEL(narrow)(p, q, 1, q->order, 0, first, end, sums); break;
    case 2:
        if (plain && q->order == SURVEY)
            KERNEL(narrow)(p, q, 2, SURVEY, 1, first, end, sums);
        else if (plain && q->order == SECOND_ORDER)
            KERNEL(narrow)(p, q, 2, SECOND_ORDER, 1, first, end, sums);
        else if (!plain || !KERNEL(try_plane)(p, q, first, end, sums))
            KERNEL(narrow)(p, q, 2, q->order, 0, first, end, sums);
        break;
    case 3: KERNEL(narrow)(p, q, 3, q->order, 0, first, end, sums); break;
    case 4: KERNEL(narrow)(p, q, 4, q->order, 0, first, end, sums); break;
    case 5: KERNEL(narrow)(p, q, 5, q->order, 0, first, end, sums); break;
    case 6: KERNEL(narrow)(p, q, 6, q->order, 0, first, end, sums); break;
    case 7: KERNEL(narrow)(p, q, 7, q->order, 0, first, end, sums); break;
    case NARROW: KERNEL(narrow)(p, q, NARROW, q->order, 0, first, end, sums); break;
    }
}

static void KERNEL(add_wide_rows)(const Points *p, const Query *q, ptrdiff_t first, ptrdiff_t end,
                                  double *sums) {
    if (q->shift || p->scale != 1)
        KERNEL(wide)(p, q, p->single, 1, q->shift, first, end, sums);
    else if (p->single)
        KERNEL(wide)(p, q, 1, 0, NULL, first, end, sums);
    else
        KERNEL(wide)(p, q, 0, 0, NULL, first, end, sums);
}

/* Fill `sums`, which start at zero, from 1 to CHUNK_ROWS rows. */
static void KERNEL(add_rows)(const Points *p, const Query *q, ptrdiff_t first, ptrdiff_t end,
                             double *sums) {
    if (p->dimension <= NARROW)
        KERNEL(add_narrow_rows)(p, q, first, end, sums);
    else
        KERNEL(add_wide_rows)(p, q, first, end, sums);
}
