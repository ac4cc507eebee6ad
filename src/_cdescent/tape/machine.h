/* The interpreter of instructions.h. */
#include "linalg/simd/exp_log_kernels.h"
#include "linalg/simd/erf_kernels.h"
#include "linalg/simd/sine_kernels.h"
#include "tape/row_kernels.h"

/* The product of the chain rule: zero times anything is zero, so that an infinite or undefined
 * derivative on a path that has no influence does not reach the result. */
static CD_ALWAYS_INLINE lanes KERNEL(chain)(lanes a, lanes b) {
    const lanes zero = lanes_splat(0);
    const lanes idle = lanes_or(lanes_equal(a, zero), lanes_equal(b, zero));
    return lanes_select(idle, zero, lanes_mul(a, b));
}

static double KERNEL(block_sum)(ptrdiff_t n, const double *x) {
    double total = 0;
    ptrdiff_t i = 0;
    if (n >= 2 * LANES) {
        lanes even = lanes_splat(0), odd = even;
        for (; i + 2 * LANES <= n; i += 2 * LANES) {
            even = lanes_add(even, lanes_load(x + i));
            odd = lanes_add(odd, lanes_load(x + i + LANES));
        }
        total = lanes_sum(lanes_add(even, odd));
    }
    for (; i < n; i++)
        total += x[i];
    return total;
}

static void KERNEL(call)(const Instruction *p, intptr_t n, double *a, double *b, double *c,
                         double *out) {
    char *arrays[4] = {(char *)a, (char *)b, (char *)c};
    intptr_t strides[4] = {8 * p->a.step, 8 * p->b.step, 8 * p->c.step};
    if (!p->out.step) /* a scalar, whose lanes may hold different trial steps */
        strides[0] = strides[1] = strides[2] = 8;
    arrays[p->detail] = (char *)out, strides[p->detail] = 8;
    p->function(arrays, &n, strides, p->function_data);
}

/* n is at most CD_BLOCK. */
static void KERNEL(call_complex)(const Instruction *p, intptr_t n, const double *a,
                                 const double *b, double *out) {
    double z[CD_BLOCK][2], w[CD_BLOCK][2];
    char *arrays[2] = {(char *)z, (char *)w};
    const intptr_t strides[2] = {sizeof z[0], sizeof w[0]};
    for (intptr_t i = 0; i < n; i++)
        z[i][0] = a[i * p->a.step], z[i][1] = b[i * p->b.step];
    p->function(arrays, &n, strides, p->function_data);
    for (intptr_t i = 0; i < n; i++)
        out[i] = w[i][p->code == OP_call_imag];
}

/* A position that is safe to use in an array of `size` elements, whatever the value. */
static CD_ALWAYS_INLINE ptrdiff_t KERNEL(position)(double value, ptrdiff_t size) {
    return value >= (double)size ? size - 1 : value > 0 ? (ptrdiff_t)value : 0;
}

static ptrdiff_t KERNEL(search)(const double *ascending, ptrdiff_t size, double value) {
    ptrdiff_t low = 0;
    while (size > 1) {
        const ptrdiff_t half = size / 2;
        low += ascending[low + half - 1] <= value ? half : 0;
        size -= half;
    }
    return low + (ascending[low] <= value);
}

/* With `chained`, a product with zero is zero. */
static double KERNEL(inner)(ptrdiff_t n, const double *a, const double *b, int chained) {
    double total = 0;
    ptrdiff_t i = 0;
    if (n >= 4 * LANES) {
        lanes s0 = lanes_splat(0), s1 = s0, s2 = s0, s3 = s0;
#define TERM(k) lanes_mul(lanes_load(a + i + k * LANES), lanes_load(b + i + k * LANES))
        for (; i + 4 * LANES <= n; i += 4 * LANES) {
            s0 = lanes_add(s0, TERM(0)), s1 = lanes_add(s1, TERM(1));
            s2 = lanes_add(s2, TERM(2)), s3 = lanes_add(s3, TERM(3));
        }
#undef TERM
        total = lanes_sum(lanes_add(lanes_add(s0, s1), lanes_add(s2, s3)));
    }
    for (; i < n; i++)
        total += a[i] * b[i];
    if (chained && isnan(total))
        for (total = 0, i = 0; i < n; i++)
            total += a[i] == 0 || b[i] == 0 ? 0 : a[i] * b[i];
    return total;
}

/* The instructions that read and write whole arrays, but for matmul. */
static void KERNEL(run_whole)(const Instruction *p) {
    double *out = p->out.data, *a = p->a.data, *b = p->b.data;
    switch (p->code) {
    case OP_search:
        for (ptrdiff_t i = 0; i < p->size; i++)
            out[i] = (double)KERNEL(search)(a, p->detail, b[i]);
        break;
    case OP_lookup:
        for (ptrdiff_t i = 0; i < p->size; i++)
            out[i] = a[KERNEL(position)(b[i], p->detail)];
        break;
    case OP_deposit:
        for (ptrdiff_t i = 0; i < p->size; i++)
            out[i] = 0;
        for (ptrdiff_t i = 0; i < p->detail; i++)
            out[KERNEL(position)(b[i], p->size)] += a[i];
        break;
    case OP_correlate:
    case OP_chain_correlate:
        for (ptrdiff_t i = 0; i < p->size; i++) {
            const ptrdiff_t shift = i + p->detail, first = shift < 0 ? -shift : 0;
            const ptrdiff_t room = p->table[0] - shift;
            const ptrdiff_t n = (room < p->table[1] ? room : p->table[1]) - first;
            const int chained = p->code == OP_chain_correlate;
            out[i] = n > 0 ? KERNEL(inner)(n, a + shift + first, b + first, chained) : 0;
        }
        break;
    case OP_call_whole: {
        /* A second result, as slogdet has, follows the first. */
        char *arrays[4] = {(char *)a, (char *)b};
        arrays[p->detail] = (char *)out, arrays[p->detail + 1] = (char *)(out + 1);
        p->function(arrays, p->table, p->table + 4, p->function_data);
        break;
    }
    }
    if (p->size == 1)
        lanes_store(out, lanes_splat(out[0]));
}

static void KERNEL(matmul)(const Instruction *p) {
    char *arrays[3] = {(char *)p->a.data, (char *)p->b.data, (char *)p->out.data};
    const intptr_t inner = p->table[2], columns = p->table[3], *strides = p->table + 7;
    p->function(arrays, p->table, p->table + 4, p->function_data);
    if (p->code != OP_chain_matmul)
        return;
    for (ptrdiff_t i = 0; i < p->size; i++) {
        if (!isnan(p->out.data[i]))
            continue;
        const double *row = p->a.data + i / columns * (strides[0] / 8);
        const double *column = p->b.data + i % columns * (strides[3] / 8);
        double total = 0;
        for (intptr_t k = 0; k < inner; k++) {
            const double a = row[k * (strides[1] / 8)], b = column[k * (strides[2] / 8)];
            total += a == 0 || b == 0 ? 0 : a * b;
        }
        p->out.data[i] = total;
    }
}

#define A lanes_load(a)
#define B lanes_load(b)
#define C lanes_load(c)
#define D lanes_load(d)
#define AT(operand) (p->operand.data + start * p->operand.moves)
#define EACH_VECTOR(value)                                                                      \
    for (ptrdiff_t i = 0; i < n; i += LANES, a += a_step, b += b_step, c += c_step, d += d_step) \
        lanes_store(out + i, value);
#define OPERANDS                                                            \
    double *out = AT(out), *a = AT(a), *b = AT(b), *c = AT(c), *d = AT(d);  \
    const ptrdiff_t a_step = LANES * p->a.step, b_step = LANES * p->b.step; \
    const ptrdiff_t c_step = LANES * p->c.step, d_step = LANES * p->d.step;

/* A function for each, so that each has the registers to itself. */
#define DEFINE(name, value)                                                                      \
    static CD_NEVER_INLINE void KERNEL(run_##name)(const Instruction *p, ptrdiff_t start,        \
                                                   ptrdiff_t n) {                                \
        OPERANDS EACH_VECTOR(value)                                                              \
    }
CD_ELEMENTARY(DEFINE)
#undef DEFINE

static void KERNEL(emit)(const Instruction *p, ptrdiff_t start, ptrdiff_t n, const Call *call) {
    const double *a = AT(a);
    const ptrdiff_t a_step = LANES * p->a.step;
    double *out = call->output + p->detail + start;
    ptrdiff_t i = 0;
    if (call->data) {
        const double *data = call->data + p->detail + start;
        for (; i + LANES <= n; i += LANES, a += a_step)
            lanes_store(out + i, lanes_sub(A, lanes_load(data + i)));
        for (; i < n; i++)
            out[i] = a[i % LANES] - data[i];
        return;
    }
    for (; i + LANES <= n; i += LANES, a += a_step)
        lanes_store(out + i, A);
    for (; i < n; i++)
        out[i] = a[i % LANES];
}

static void KERNEL(run_block)(const Instruction *p, const Instruction *end, ptrdiff_t start,
                              ptrdiff_t n, const Call *call) {
    for (; p < end; p++) {
        switch (p->code) {
#define CASE(name, value)           \
    case OP_##name: {               \
        OPERANDS EACH_VECTOR(value) \
    } break;
            CD_ARITHMETIC(CASE)
            CD_PAIRS(CASE)
#undef CASE
#define CASE(name, value)                \
    case OP_##name:                      \
        KERNEL(run_##name)(p, start, n); \
        break;
            CD_ELEMENTARY(CASE)
#undef CASE
        case OP_call:
            KERNEL(call)(p, n, AT(a), AT(b), AT(c), AT(out));
            break;
        case OP_call_real:
        case OP_call_imag:
            KERNEL(call_complex)(p, n, AT(a), AT(b), AT(out));
            break;
        case OP_emit:
            KERNEL(emit)(p, start, n, call);
            break;
        case OP_gather: {
            double *out = AT(out);
            for (ptrdiff_t i = 0; i < n; i++)
                out[i] = p->a.data[p->table[start + i]];
            break;
        }
        case OP_sum: {
            const double earlier = start ? p->out.data[0] : 0;
            lanes_store(p->out.data, lanes_splat(earlier + KERNEL(block_sum)(n, AT(a))));
            break;
        }
        case OP_lane_sum: {
            const double *a = AT(a);
            lanes total = start ? lanes_load(p->out.data) : lanes_splat(0);
            for (ptrdiff_t i = 0; i < n; i += LANES, a += LANES)
                total = lanes_add(total, A);
            lanes_store(p->out.data, total);
            break;
        }
        case OP_rows_dot:
        case OP_chain_rows_dot:
            KERNEL(rows_dot)(n, p->detail, p->a.data + start * p->detail, p->b.data,
                             p->code == OP_chain_rows_dot, AT(out));
            break;
        case OP_rows_sum:
        case OP_chain_rows_sum:
            KERNEL(rows_sum)(n, p->detail, p->a.data + start * p->detail, AT(b),
                             p->code == OP_chain_rows_sum, start == 0, p->out.data);
            break;
        }
    }
}

/* What `run` leaves out, so that it can stay small. */
static CD_NEVER_INLINE void KERNEL(run_slow)(const Instruction *p, const Call *call) {
    double *out = p->out.data, *a = p->a.data;
    switch (p->code) {
    case OP_call:
    case OP_call_real:
    case OP_call_imag:
        KERNEL(run_block)(p, p + 1, 0, call->steps ? LANES : 1, call);
        if (!call->steps)
            lanes_store(out, lanes_splat(out[0]));
        break;
    case OP_search:
    case OP_lookup:
    case OP_deposit:
    case OP_correlate:
    case OP_chain_correlate:
    case OP_call_whole:
        KERNEL(run_whole)(p);
        break;
    case OP_loop:
        for (ptrdiff_t start = 0, block = p->table[0]; start < p->size; start += block) {
            const ptrdiff_t n = p->size - start < block ? p->size - start : block;
            KERNEL(run_block)(p + 1, p + 1 + p->detail, start, n, call);
        }
        break;
    case OP_pick:
        lanes_store(out, lanes_splat(a[0]));
        break;
    case OP_clear:
        for (ptrdiff_t i = 0; i < p->size; i += LANES)
            lanes_store(out + i, lanes_splat(-0.0));
        break;
    case OP_add_to: {
        ptrdiff_t i = 0;
        for (; i + LANES <= p->size; i += LANES, a += LANES * p->a.step)
            lanes_store(out + i, lanes_add(lanes_load(out + i), A));
        for (; i < p->size; i++)
            out[i] += a[i % LANES];
        break;
    }
    case OP_scatter:
        for (ptrdiff_t i = 0; i < p->size; i++)
            out[p->table[i]] += a[i * p->a.step];
        break;
    case OP_matmul:
    case OP_chain_matmul:
        KERNEL(matmul)(p);
        break;
    default:
        KERNEL(run_block)(p, p + 1, 0, LANES, call);
    }
}

/* Where labels are values, each instruction jumps straight to the next: one jump, not three. */
#ifdef __GNUC__
#define LABEL(name, value) [OP_##name] = &&run_##name,
#define SLOW(name, value) [OP_##name] = &&run_other,
#define ON(name) run_##name
#define OTHERWISE run_other
#define NEXT           \
    if (++p >= end)    \
        return;        \
    goto *labels[p->code];
#define DISPATCH                                                                              \
    static const void *const labels[] = {CD_ARITHMETIC(LABEL) CD_PAIRS(LABEL) CD_ENDS(LABEL)  \
                                             CD_ELEMENTARY(SLOW) CD_OTHERS(SLOW)};            \
    if (p < end)                                                                              \
        goto *labels[p->code];                                                                \
    return;
#else
#define ON(name) case OP_##name
#define OTHERWISE default
#define NEXT continue;
#define DISPATCH for (; p < end; p++) switch (p->code)
#endif

static void KERNEL(run)(const Instruction *p, const Instruction *end, const Call *call) {
    DISPATCH {
#define CASE(name, value)                                            \
    ON(name): {                                                      \
        const double *a = p->a.data, *b = p->b.data, *c = p->c.data; \
        (void)b, (void)c;                                            \
        lanes_store(p->out.data, value);                             \
        NEXT                                                         \
    }
        CD_ARITHMETIC(CASE)
        CD_PAIRS(CASE)
#undef CASE
    ON(emit):
        call->output[p->detail] = call->data ? p->a.data[0] - call->data[p->detail] : p->a.data[0];
        NEXT
    ON(variable): {
        lanes x = lanes_splat(call->x[p->detail]);
        if (call->steps)
            x = lanes_add(
                x, lanes_mul(lanes_load(call->steps), lanes_splat(call->direction[p->detail])));
        lanes_store(p->out.data, x);
        NEXT
    }
    OTHERWISE:
        KERNEL(run_slow)(p, call);
        p += p->code == OP_loop ? p->detail : 0;
        NEXT
    }
}

#undef LABEL
#undef SLOW
#undef ON
#undef OTHERWISE
#undef NEXT
#undef DISPATCH
#undef A
#undef B
#undef C
#undef D
#undef AT
#undef EACH_VECTOR
#undef OPERANDS
