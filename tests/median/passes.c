/* Prints the vector path's name and how many of its passes differ from the portable path's. */
#include <stdio.h>

#define CD_KERNELS "median/distance_kernels.h"
#include "linalg/simd/instantiate.h"

enum { MOST_ROWS = 41, MOST_COLUMNS = LONG_ROW + 1, WIDTH = GRADIENT + MOST_COLUMNS };
/* The bits of a variant. */
enum { SINGLE = 1, WEIGHTED = 2, SHIFTED = 4, SCALED = 8, RARE = 16, VARIANTS = 32 };

static double doubles[MOST_ROWS * MOST_COLUMNS], weights[MOST_ROWS];
static float singles[MOST_ROWS * MOST_COLUMNS];
static double at[MOST_COLUMNS], shift[MOST_COLUMNS];

static double uniform(void) { return rand() / (double)RAND_MAX; }

static int count_differences(int count, int d, int variant) {
    const double scale = variant & SCALED ? 0.25 : 1;
    const Points p = {variant & SINGLE ? (void *)singles : (void *)doubles, variant & SINGLE,
                      variant & WEIGHTED ? weights : NULL, count, d, scale, 1};
    int differences = 0;
    for (int k = 0; k < count * d; k++)
        singles[k] = (float)(doubles[k] = uniform());
    for (int i = 0; i < count; i++)
        weights[i] = uniform();
    for (int j = 0; j < d; j++) {
        at[j] = variant & RARE ? scale * cd_coordinate(&p, count / 2, j) : uniform();
        shift[j] = 1e-16 * uniform();
    }
    if (variant & RARE)
        doubles[0] = singles[0] = NAN;
    for (int order = SURVEY; order <= (d <= NARROW ? SECOND_ORDER : FIRST_ORDER); order++) {
        const Query q = {at, variant & SHIFTED ? shift : NULL, (Order)order};
        double expected[WIDTH] = {0}, found[WIDTH] = {0};
        portable_add_rows(&p, &q, 0, count, expected);
        CD_DISPATCH(add_rows)(&p, &q, 0, count, found);
        differences += memcmp(expected, found, sizeof found) != 0;
    }
    return differences;
}

int main(void) {
    const int dimensions[] = {1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, SHORT_ROW + 1, MOST_COLUMNS};
    const int counts[] = {2, 7, MOST_ROWS - 1, MOST_ROWS};
    int differences = 0;
    cd_select_lanes();
    for (size_t j = 0; j < sizeof dimensions / sizeof *dimensions; j++)
        for (size_t i = 0; i < sizeof counts / sizeof *counts; i++)
            for (int variant = 0; variant < VARIANTS; variant++)
                differences += count_differences(counts[i], dimensions[j], variant);
    printf("%s %d\n", CD_PATH_NAME, differences);
    return 0;
}
