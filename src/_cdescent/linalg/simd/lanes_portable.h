/* Four lanes of float64 in plain C. This file defines what each operation means; lanes_avx2.h
 * and lanes_neon.h give the same bits, except that their fma rounds once. A mask is a lanes
 * value with all or none of the bits of each lane set. */
#ifndef CD_LANES_PORTABLE_H
#define CD_LANES_PORTABLE_H

#include <math.h>
#include <stdint.h>

typedef union {
    double f[4];
    uint64_t u[4];
} portable_type;

#define PORTABLE(name, parameters, field, lane)         \
    static inline portable_type portable_##name parameters { \
        portable_type r;                                \
        { const int i = 0; (void)i; r.field[0] = (lane); } \
        { const int i = 1; (void)i; r.field[1] = (lane); } \
        { const int i = 2; (void)i; r.field[2] = (lane); } \
        { const int i = 3; (void)i; r.field[3] = (lane); } \
        return r;                                       \
    }
#define ONE (portable_type a)
#define TWO (portable_type a, portable_type b)
#define THREE (portable_type a, portable_type b, portable_type c)

PORTABLE(load, (const double *p), f, p[i])
PORTABLE(load_float, (const float *p), f, p[i])
PORTABLE(splat, (double a), f, a)
PORTABLE(splat_bits, (uint64_t a), u, a)
PORTABLE(set, (double a, double b, double c, double d), f, i == 0 ? a : i == 1 ? b : i == 2 ? c : d)
PORTABLE(add, TWO, f, a.f[i] + b.f[i])
PORTABLE(sub, TWO, f, a.f[i] - b.f[i])
PORTABLE(mul, TWO, f, a.f[i] * b.f[i])
PORTABLE(div, TWO, f, a.f[i] / b.f[i])
PORTABLE(fma, THREE, f, a.f[i] * b.f[i] + c.f[i])
PORTABLE(sqrt, ONE, f, sqrt(a.f[i]))
PORTABLE(neg, ONE, f, -a.f[i])
PORTABLE(abs, ONE, f, fabs(a.f[i]))
/* b when either is NaN. */
PORTABLE(min, TWO, f, a.f[i] < b.f[i] ? a.f[i] : b.f[i])
PORTABLE(max, TWO, f, a.f[i] > b.f[i] ? a.f[i] : b.f[i])
/* Masks; false when either is NaN. */
PORTABLE(less, TWO, u, a.f[i] < b.f[i] ? UINT64_MAX : 0)
PORTABLE(less_equal, TWO, u, a.f[i] <= b.f[i] ? UINT64_MAX : 0)
PORTABLE(equal, TWO, u, a.f[i] == b.f[i] ? UINT64_MAX : 0)
/* b where the mask a is set, c elsewhere. */
PORTABLE(select, THREE, u, (a.u[i] & b.u[i]) | (~a.u[i] & c.u[i]))
/* On the 64 bits of each lane. */
PORTABLE(and, TWO, u, a.u[i] & b.u[i])
PORTABLE(or, TWO, u, a.u[i] | b.u[i])
PORTABLE(xor, TWO, u, a.u[i] ^ b.u[i])
PORTABLE(add_bits, TWO, u, a.u[i] + b.u[i])
PORTABLE(sub_bits, TWO, u, a.u[i] - b.u[i])
PORTABLE(shift_left, (portable_type a, int count), u, a.u[i] << count)
PORTABLE(shift_right, (portable_type a, int count), u, a.u[i] >> count)
/* (a0, b0, a2, b2) and (a1, b1, a3, b3): they split interleaved pairs. */
PORTABLE(evens, TWO, f, (i & 1 ? b : a).f[i & 2])
PORTABLE(odds, TWO, f, (i & 1 ? b : a).f[(i & 2) + 1])

static inline void portable_store(double *p, portable_type a) {
    p[0] = a.f[0], p[1] = a.f[1], p[2] = a.f[2], p[3] = a.f[3];
}

/* Bit i is the sign bit of lane i. */
static inline int portable_mask_bits(portable_type a) {
    return (int)(a.u[0] >> 63 | a.u[1] >> 63 << 1 | a.u[2] >> 63 << 2 | a.u[3] >> 63 << 3);
}

static inline double portable_sum(portable_type a) { return (a.f[0] + a.f[2]) + (a.f[1] + a.f[3]); }

/* The sums of the lanes of a, b, c and d. Neighbours are added first, unlike in `sum`. */
static inline portable_type portable_sums(portable_type a, portable_type b, portable_type c,
                                          portable_type d) {
    return portable_set(
        (a.f[0] + a.f[1]) + (a.f[2] + a.f[3]), (b.f[0] + b.f[1]) + (b.f[2] + b.f[3]),
        (c.f[0] + c.f[1]) + (c.f[2] + c.f[3]), (d.f[0] + d.f[1]) + (d.f[2] + d.f[3]));
}

#undef PORTABLE
#undef ONE
#undef TWO
#undef THREE
#endif
