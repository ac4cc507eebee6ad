/* A point of a quadratic, moved along a line in one pass over memory. */

/* x + t d and g + t hd, where hd may be next_g. Sets sums to their next_g . next_g and
 * next_x . (next_g / 2 + b). */
static void KERNEL(quadratic_move)(ptrdiff_t n, const double *x, const double *g, const double *d,
                                   const double *hd, const double *b, double t, double *next_x,
                                   double *next_g, double *sums) {
    const lanes step = lanes_splat(t), half = lanes_splat(0.5);
    lanes square = lanes_splat(0), value = square;
    ptrdiff_t i = 0;
    for (; i + LANES <= n; i += LANES) {
        const lanes at = lanes_add(lanes_load(x + i), lanes_mul(step, lanes_load(d + i)));
        const lanes slope = lanes_add(lanes_load(g + i), lanes_mul(step, lanes_load(hd + i)));
        lanes_store(next_x + i, at);
        lanes_store(next_g + i, slope);
        square = lanes_add(square, lanes_mul(slope, slope));
        value = lanes_add(value, lanes_mul(at, lanes_add(lanes_mul(half, slope),
                                                         lanes_load(b + i))));
    }
    double squares = lanes_sum(square), values = lanes_sum(value);
    for (; i < n; i++) {
        const double at = x[i] + t * d[i], slope = g[i] + t * hd[i];
        next_x[i] = at, next_g[i] = slope;
        squares += slope * slope;
        values += at * (0.5 * slope + b[i]);
    }
    sums[0] = squares, sums[1] = values;
}
