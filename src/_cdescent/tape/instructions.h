/* The instructions of a tape. cdescent/_jit/assemble.py writes them, and machine.h runs them.
 *
 * A scalar fills all four lanes, so that one instruction serves scalars, arrays and four trial
 * steps at once. Every array is followed by padding, which kernels may read, and write too if
 * the array is their result. A result never overlaps an operand. */
#ifndef CD_TAPE_INSTRUCTIONS_H
#define CD_TAPE_INSTRUCTIONS_H

#include <float.h>
#include <stddef.h>
#include <stdint.h>

/* A loop takes this many elements through all its instructions, so they stay in the L1 cache. */
#define CD_BLOCK 128

/* Name, and value in terms of the operands A, B and C. Truth is 1 and falsehood 0. */
#define CD_ELEMENTWISE(X)                                                                    \
    X(spread, A)                                                                             \
    X(add, lanes_add(A, B))                                                                  \
    X(subtract, lanes_sub(A, B))                                                             \
    X(multiply, lanes_mul(A, B))                                                             \
    X(divide, lanes_div(A, B))                                                               \
    X(chain, KERNEL(chain)(A, B))                                                            \
    X(negative, lanes_neg(A))                                                                \
    X(absolute, lanes_abs(A))                                                                \
    X(sqrt, lanes_sqrt(A))                                                                   \
    X(exp, KERNEL(exp)(A))                                                                   \
    X(log, KERNEL(log)(A))                                                                   \
    X(maximum, lanes_select(lanes_equal(A, A), lanes_max(A, B), A))                          \
    X(minimum, lanes_select(lanes_equal(A, A), lanes_min(A, B), A))                          \
    X(less, lanes_and(lanes_less(A, B), lanes_splat(1)))                                     \
    X(less_equal, lanes_and(lanes_less_equal(A, B), lanes_splat(1)))                         \
    X(equal, lanes_and(lanes_equal(A, B), lanes_splat(1)))                                   \
    X(where, lanes_select(lanes_equal(A, lanes_splat(0)), C, B))

#define CD_OTHERS(X)                                                                         \
    X(call, "a ufunc's own inner loop, on `detail` operands")                                \
    X(call_real, "the real part of a ufunc's complex loop, on a + ib")                       \
    X(call_imag, "its imaginary part")                                                       \
    X(emit, "copy a to the caller's output, from `detail` on")                               \
    /* Only in a loop. */                                                                    \
    X(gather, "out = a[table]")                                                              \
    X(sum, "out = the sum of a")                                                             \
    /* Only outside a loop. */                                                               \
    X(loop, "run the next `detail` instructions on `size` elements, block by block")         \
    X(variable, "out = x[detail]")                                                           \
    X(pick, "out = a[0]")                                                                    \
    X(clear, "out = -0.0, the one number that addition leaves no trace of")                  \
    X(add_to, "out += a")                                                                    \
    X(scatter, "out[table] += a")                                                            \
    X(search, "out = how many of a's `detail` ascending elements are at most b")             \
    X(lookup, "out = a[b], where a has `detail` elements")                                   \
    X(deposit, "out = 0, then out[b] += a, where a has `detail` elements")                   \
    X(correlate, "out[i] = the sum of a[i + k + detail] * b[k]; table holds their sizes")    \
    X(chain_correlate, "the same, with the products of chain")                               \
    X(call_whole, "a gufunc's loop on `detail` operands; table is laid out as for matmul")   \
    X(matmul, "out = a @ b; table holds the dimensions and strides of np.matmul's loop")     \
    X(chain_matmul, "the same, with the products of chain")

#define CD_CODE(name, meaning) OP_##name,
#define CD_NAME(name, meaning) #name " "
enum { CD_ELEMENTWISE(CD_CODE) CD_OTHERS(CD_CODE) };
#define CD_ELEMENTWISE_NAMES CD_ELEMENTWISE(CD_NAME)
#define CD_OTHER_NAMES CD_OTHERS(CD_NAME)

typedef void (*InnerLoop)(char **, const intptr_t *, const intptr_t *, void *);

/* In the block that begins at `start`, element i is data[start * moves + i * step]. */
typedef struct {
    double *data;
    int moves, step;
} Operand;

typedef struct {
    int code;
    ptrdiff_t size, detail;
    Operand out, a, b, c;
    const intptr_t *table;
    InnerLoop function;
    void *function_data;
} Instruction;

typedef struct {
    const double *x;
    /* If steps is not NULL, lane k is evaluated at x + steps[k] * direction. */
    const double *steps, *direction;
    double *output;
    /* If not NULL, this is subtracted from the output. */
    const double *data;
} Call;

#endif
