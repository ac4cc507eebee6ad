/* Level-1 operations on long vectors. Unlike BLAS they wake no thread and round alike everywhere. */

static double KERNEL(dot)(ptrdiff_t n, const double *x, const double *y) {
    lanes a = lanes_splat(0), b = a, c = a, d = a;
    ptrdiff_t i = 0;
    for (; i + 4 * LANES <= n; i += 4 * LANES) {
        a = lanes_add(a, lanes_mul(lanes_load(x + i), lanes_load(y + i)));
        b = lanes_add(b, lanes_mul(lanes_load(x + i + 4), lanes_load(y + i + 4)));
        c = lanes_add(c, lanes_mul(lanes_load(x + i + 8), lanes_load(y + i + 8)));
        d = lanes_add(d, lanes_mul(lanes_load(x + i + 12), lanes_load(y + i + 12)));
    }
    for (; i + LANES <= n; i += LANES)
        a = lanes_add(a, lanes_mul(lanes_load(x + i), lanes_load(y + i)));
    double total = lanes_sum(lanes_add(lanes_add(a, b), lanes_add(c, d)));
    for (; i < n; i++)
        total += x[i] * y[i];
    return total;
}

static void KERNEL(add_scaled)(ptrdiff_t n, const double *x, double t, const double *d,
                               double *out) {
    const lanes factor = lanes_splat(t);
    ptrdiff_t i = 0;
    for (; i + LANES <= n; i += LANES)
        lanes_store(out + i, lanes_add(lanes_load(x + i), lanes_mul(factor, lanes_load(d + i))));
    for (; i < n; i++)
        out[i] = x[i] + t * d[i];
}

static double KERNEL(add_scaled_dot)(ptrdiff_t n, double *x, double t, const double *d,
                                     const double *other) {
    const lanes factor = lanes_splat(t);
    lanes sums[2] = {lanes_splat(0), lanes_splat(0)};
    ptrdiff_t i = 0;
    while (i + 2 * LANES <= n)
        for (int k = 0; k < 2; k++, i += LANES) {
            const lanes sum = lanes_add(lanes_load(x + i), lanes_mul(factor, lanes_load(d + i)));
            lanes_store(x + i, sum);
            sums[k] = lanes_add(sums[k], lanes_mul(sum, lanes_load(other + i)));
        }
    double total = lanes_sum(lanes_add(sums[0], sums[1]));
    for (; i < n; i++) {
        x[i] += t * d[i];
        total += x[i] * other[i];
    }
    return total;
}

static double KERNEL(turn)(ptrdiff_t n, double t, const double *g, double *d) {
    const lanes factor = lanes_splat(t);
    lanes sums[2] = {lanes_splat(0), lanes_splat(0)};
    ptrdiff_t i = 0;
    while (i + 2 * LANES <= n)
        for (int k = 0; k < 2; k++, i += LANES) {
            const lanes turned = lanes_sub(lanes_mul(factor, lanes_load(d + i)), lanes_load(g + i));
            lanes_store(d + i, turned);
            sums[k] = lanes_add(sums[k], lanes_mul(turned, lanes_load(g + i)));
        }
    double total = lanes_sum(lanes_add(sums[0], sums[1]));
    for (; i < n; i++) {
        d[i] = t * d[i] - g[i];
        total += d[i] * g[i];
    }
    return total;
}

static void KERNEL(scale)(ptrdiff_t n, double t, const double *x, double *out) {
    const lanes factor = lanes_splat(t);
    ptrdiff_t i = 0;
    for (; i + LANES <= n; i += LANES)
        lanes_store(out + i, lanes_mul(factor, lanes_load(x + i)));
    for (; i < n; i++)
        out[i] = t * x[i];
}

/* NaNs are passed over. */
static double KERNEL(largest_magnitude)(ptrdiff_t n, const double *x) {
    lanes a = lanes_splat(0), b = a;
    double parts[LANES], largest = 0;
    ptrdiff_t i = 0;
    for (; i + 2 * LANES <= n; i += 2 * LANES) {
        a = lanes_max(lanes_abs(lanes_load(x + i)), a);
        b = lanes_max(lanes_abs(lanes_load(x + i + LANES)), b);
    }
    lanes_store(parts, lanes_max(a, b));
    for (int k = 0; k < LANES; k++)
        largest = parts[k] > largest ? parts[k] : largest;
    for (; i < n; i++)
        largest = fabs(x[i]) > largest ? fabs(x[i]) : largest;
    return largest;
}
