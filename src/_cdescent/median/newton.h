/* Newton's equations for the median, by A = L D L'. That needs no square root, and only one
 * division a column, which matters because each waits for the one before. */
#ifndef CD_MEDIAN_NEWTON_H
#define CD_MEDIAN_NEWTON_H

#include "median/sums.h"

/* Row j of `f` gets row j of L, then 1 / D[j], and then column j of L D. */
static CD_ALWAYS_INLINE int cd_factor_in(const int d, double diagonal, double factor,
                                         const double *outer, ptrdiff_t stride, double *f) {
    int definite = 1;
    CD_UNROLL for (int j = 0; j < d; j++) {
        double pivot = diagonal + factor * outer[j * stride + j];
        CD_UNROLL for (int k = 0; k < j; k++)
            pivot -= f[j * d + k] * f[k * d + j];
        definite &= pivot > 0;
        const double inverse = f[j * d + j] = 1 / pivot;
        CD_UNROLL for (int i = j + 1; i < d; i++) {
            double entry = factor * outer[i * stride + j];
            CD_UNROLL for (int k = 0; k < j; k++)
                entry -= f[i * d + k] * f[k * d + j];
            f[j * d + i] = entry;
            f[i * d + j] = entry * inverse;
        }
    }
    return definite;
}

static CD_ALWAYS_INLINE void cd_solve_in(const int d, const double *f, double factor,
                                         const double *g, double *step) {
    double y[PACKED_COLUMNS];
    CD_UNROLL for (int j = 0; j < d; j++) {
        double entry = factor * g[j];
        CD_UNROLL for (int k = 0; k < j; k++)
            entry -= f[j * d + k] * y[k];
        y[j] = entry;
    }
    CD_UNROLL for (int j = d - 1; j >= 0; j--) {
        double entry = y[j] * f[j * d + j];
        CD_UNROLL for (int k = d - 1; k > j; k--)
            entry -= f[k * d + j] * y[k];
        step[j] = y[j] = entry;
    }
}

/* Factor A = diagonal I + factor outer, of which the lower triangle is read, into d * d numbers.
 * Return whether A is positive definite. */
static int cd_newton_factor(int dimension, double diagonal, double factor, const double *outer,
                            ptrdiff_t stride, double *f) {
    FOR_DIMENSION(dimension, return cd_factor_in(d, diagonal, factor, outer, stride, f))
    return 0;
}

/* Solve A step = factor g. */
static void cd_newton_solve(int dimension, const double *f, double factor, const double *g,
                            double *step) {
    FOR_DIMENSION(dimension, cd_solve_in(d, f, factor, g, step))
}

#endif
