/* The passes over long columns that a least-squares iteration makes. */

/* The products of one column with two others; `rows` is a multiple of LANES. */
static CD_ALWAYS_INLINE void KERNEL(two_dots)(ptrdiff_t rows, const double *column,
                                              const double *x, const double *y, double *out) {
    lanes x0 = lanes_splat(0), x1 = x0, y0 = x0, y1 = x0;
    ptrdiff_t i = 0;
    for (; i + 2 * LANES <= rows; i += 2 * LANES) {
        const lanes a = lanes_load(column + i), b = lanes_load(column + i + LANES);
        x0 = lanes_fma(a, lanes_load(x + i), x0);
        y0 = lanes_fma(a, lanes_load(y + i), y0);
        x1 = lanes_fma(b, lanes_load(x + i + LANES), x1);
        y1 = lanes_fma(b, lanes_load(y + i + LANES), y1);
    }
    if (i < rows) {
        x0 = lanes_fma(lanes_load(column + i), lanes_load(x + i), x0);
        y0 = lanes_fma(lanes_load(column + i), lanes_load(y + i), y0);
    }
    out[0] = lanes_sum(lanes_add(x0, x1));
    out[1] = lanes_sum(lanes_add(y0, y1));
}

/* x -= weight * column, and then the product of x with `next`, which may be x itself. */
static CD_ALWAYS_INLINE double KERNEL(reflect)(ptrdiff_t rows, const double *column, double weight,
                                               double *x, const double *next) {
    const lanes factor = lanes_splat(-weight);
    lanes even = lanes_splat(0), odd = even;
    ptrdiff_t i = 0;
#define REFLECT(at, sum)                                                                    \
    {                                                                                       \
        const lanes value = lanes_fma(factor, lanes_load(column + at), lanes_load(x + at)); \
        lanes_store(x + at, value);                                                         \
        sum = lanes_fma(value, next == x ? value : lanes_load(next + at), sum);             \
    }
    for (; i + 2 * LANES <= rows; i += 2 * LANES) {
        REFLECT(i, even)
        REFLECT(i + LANES, odd)
    }
    if (i < rows)
        REFLECT(i, even)
#undef REFLECT
    return lanes_sum(lanes_add(even, odd));
}

/* absorb_rows of factors.pxd; `products` has room for k + 2 numbers. */
static void KERNEL(absorb)(ptrdiff_t k, double *triangle, ptrdiff_t rows, double *block,
                           double *products) {
    for (ptrdiff_t c = 0; c <= k; c += 2)
        KERNEL(two_dots)(rows, block, block + c * rows, block + (c + (c < k)) * rows, products + c);
    for (ptrdiff_t j = 0; j < k; j++) {
        double *column = block + j * rows, *next = column + rows, *top = triangle + j * (k + 1) + j;
        /* A Householder reflection by (head, column), negated to keep the diagonal positive. */
        const int idle = products[j] < 1e-280;
        const double length = sqrt(*top * *top + products[j]), head = *top + length;
        const double factor = idle ? 0 : 1 / (length * head);
        if (!idle)
            *top = length;
        for (ptrdiff_t c = j + 1; c <= k; c++) {
            top += k + 1;
            const double weight = (head * *top + products[c]) * factor;
            if (!idle)
                *top = weight * head - *top;
            /* The same pass gives the products that the next reflection needs. */
            if (j < k - 1 && c == j + 1)
                products[c] = KERNEL(reflect)(rows, column, weight, next, next);
            else if (j < k - 1)
                products[c] = KERNEL(reflect)(rows, column, weight, block + c * rows, next);
        }
    }
}

/* The last, partial vector of a column, filled up with zeros. */
static CD_ALWAYS_INLINE lanes KERNEL(tail)(const double *x, ptrdiff_t count) {
    return lanes_set(x[0], count > 1 ? x[1] : 0, count > 2 ? x[2] : 0, 0);
}

/* load_column of factors.pxd. */
static void KERNEL(load_column)(ptrdiff_t rows, double t, const double *x, double *out) {
    const lanes factor = lanes_splat(t);
    ptrdiff_t i = 0;
    for (; i + 2 * LANES <= rows; i += 2 * LANES) {
        lanes_store(out + i, lanes_mul(factor, lanes_load(x + i)));
        lanes_store(out + i + LANES, lanes_mul(factor, lanes_load(x + i + LANES)));
    }
    for (; i < rows; i += LANES) {
        const lanes value = i + LANES <= rows ? lanes_load(x + i) : KERNEL(tail)(x + i, rows - i);
        lanes_store(out + i, lanes_mul(factor, value));
    }
}

/* weigh_rows of factors.pxd. */
static void KERNEL(weigh)(ptrdiff_t m, const double *weights, double *x) {
    const lanes zero = lanes_splat(0);
    ptrdiff_t i = 0;
    for (; i + LANES <= m; i += LANES) {
        const lanes w = lanes_load(weights + i), product = lanes_mul(lanes_load(x + i), w);
        lanes_store(x + i, lanes_select(lanes_equal(w, zero), zero, product));
    }
    for (; i < m; i++)
        x[i] = weights[i] != 0 ? x[i] * weights[i] : 0;
}

/* The sum of squares of each of n columns. */
static void KERNEL(squares)(ptrdiff_t n, ptrdiff_t m, const double *x, double *out) {
    for (ptrdiff_t j = 0; j < n; j++, x += m) {
        lanes even = lanes_splat(0), odd = even;
        ptrdiff_t i = 0;
        for (; i + 2 * LANES <= m; i += 2 * LANES) {
            const lanes a = lanes_load(x + i), b = lanes_load(x + i + LANES);
            even = lanes_fma(a, a, even);
            odd = lanes_fma(b, b, odd);
        }
        for (; i < m; i += LANES) {
            const lanes a = i + LANES <= m ? lanes_load(x + i) : KERNEL(tail)(x + i, m - i);
            odd = lanes_fma(a, a, odd);
        }
        out[j] = lanes_sum(lanes_add(even, odd));
    }
}

/* x = (x - base) * factor. Returns the sum of its squares. */
static double KERNEL(quotient)(ptrdiff_t m, double *x, const double *base, double factor) {
    lanes sums = lanes_splat(0);
    ptrdiff_t i = 0;
    for (; i + LANES <= m; i += LANES) {
        const lanes value =
            lanes_mul(lanes_sub(lanes_load(x + i), lanes_load(base + i)), lanes_splat(factor));
        lanes_store(x + i, value);
        sums = lanes_fma(value, value, sums);
    }
    double total = lanes_sum(sums);
    for (; i < m; i++) {
        x[i] = (x[i] - base[i]) * factor;
        total += x[i] * x[i];
    }
    return total;
}
