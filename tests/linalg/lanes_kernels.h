/* Applies every lane operation but fma, which may round once or twice, to a, b and c. */
static int KERNEL(apply_all)(const double *p, const float *narrow, double *out) {
    const lanes a = lanes_load(p), b = lanes_load(p + 4), c = lanes_load(p + 8);
    const lanes results[] = {
        lanes_load_float(narrow), lanes_splat(p[1]), lanes_splat_bits(UINT64_C(0x3ff8000000000001)),
        lanes_set(p[3], p[2], p[1], p[0]), lanes_add(a, b), lanes_sub(a, b), lanes_mul(a, b),
        lanes_div(a, b), lanes_sqrt(a), lanes_neg(a), lanes_abs(a), lanes_min(a, b),
        lanes_max(a, b), lanes_less(a, b), lanes_less_equal(a, b), lanes_equal(a, b),
        lanes_select(lanes_less(a, b), b, c), lanes_and(a, b), lanes_or(a, b), lanes_xor(a, b),
        lanes_add_bits(a, b), lanes_sub_bits(a, b), lanes_shift_left(a, 52),
        lanes_shift_right(a, 7), lanes_evens(a, b), lanes_odds(a, b),
        lanes_splat(lanes_mask_bits(a)), lanes_splat(lanes_sum(a)),
        lanes_sums(a, b, c, lanes_mul(a, c)),
        lanes_fma(lanes_set(1, 2, 3, 4), lanes_splat(0.5), lanes_set(8, 7, 6, 5)),
    };
    const int count = sizeof results / sizeof *results;
    for (int k = 0; k < count; k++)
        lanes_store(out + LANES * k, results[k]);
    return LANES * count;
}
