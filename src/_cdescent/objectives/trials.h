/* Several trial steps of a backtracking search along x + t d. */
#ifndef CD_TRIALS_H
#define CD_TRIALS_H

#include <stddef.h>

typedef struct {
    const double *x, *direction;
    const double *steps;   /* in the order of trial */
    const double *margins; /* alpha times each step */
    ptrdiff_t count;       /* a multiple of 16 */
    double value;          /* f(x) */
    double descent;        /* -g.d */
    double accepted_value; /* output: f at the step that passed */
} Trials;

#endif
