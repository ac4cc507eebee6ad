/* What the loop and the vector kernels of an objective share. */
#ifndef CD_POINT_H
#define CD_POINT_H

typedef struct {
    double *x, *g;
    double f;
    double square; /* g.g */
    double norm;   /* Euclidean norm of the projected gradient; not finite if g is not */
} Point;

#define CD_TRIALS 64

/* The first steps of a backtracking search, and alpha times each. */
typedef struct {
    double steps[CD_TRIALS], margins[CD_TRIALS];
} Trials;

#endif
