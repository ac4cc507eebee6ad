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

/* absorb_rows of factors.pxd; `products` has room for k + 2 numbers. */
static void KERNEL(absorb)(ptrdiff_t k, double *triangle, ptrdiff_t rows, double *block,
                           double *products) {
    for (ptrdiff_t j = 0; j < k; j++) {
        const double *column = block + j * rows;
        for (ptrdiff_t c = j; c <= k; c += 2)
            KERNEL(two_dots)(rows, column, block + c * rows, block + (c + (c < k)) * rows,
                             products + c);
        if (products[j] < 1e-280)
            continue;
        /* A Householder reflection by (head, column), negated to keep the diagonal positive. */
        double *top = triangle + j * (k + 1) + j;
        const double length = sqrt(*top * *top + products[j]), head = *top + length;
        const double factor = 1 / (length * head);
        *top = length;
        for (ptrdiff_t c = j + 1; c <= k; c++) {
            double *other = block + c * rows;
            top += k + 1;
            const double weight = (head * *top + products[c]) * factor;
            const lanes minus_weight = lanes_splat(-weight);
            *top = weight * head - *top;
            for (ptrdiff_t i = 0; j < k - 1 && i < rows; i += LANES)
                lanes_store(other + i,
                            lanes_fma(minus_weight, lanes_load(column + i), lanes_load(other + i)));
        }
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
