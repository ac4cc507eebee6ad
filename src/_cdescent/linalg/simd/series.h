/* What the kernels of elementary functions share. */
#ifndef CD_SERIES_H
#define CD_SERIES_H

#include <float.h>

/* Adding 1.5 * 2^52 rounds to a whole number, and leaves that number in the low bits. */
#define ROUNDER 6755399441055744.0
/* Pieces of a polynomial in Estrin's scheme; x2 is the square of x. */
#define LINE(x, c0, c1) lanes_fma(x, lanes_splat(c1), lanes_splat(c0))
#define CUBIC(x, x2, c0, c1, c2, c3) lanes_fma(x2, LINE(x, c2, c3), LINE(x, c0, c1))
#define SIGN_OF(x) lanes_and(x, lanes_splat(-0.0))
#define WITH_SIGN(size, x) lanes_or(lanes_abs(size), SIGN_OF(x))

#endif
