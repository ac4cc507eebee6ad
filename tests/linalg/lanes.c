/* Prints the vector path's name and how many results differ from the portable path's. */
#include <stdio.h>

#define CD_KERNELS "lanes_kernels.h"
#include "linalg/simd/instantiate.h"

int main(void) {
    const double special[] = {0, -0.0, 1, -1, 0.1, 3, -7.5, 1e-310, 1e308, INFINITY, -INFINITY, NAN};
    double input[12], expected[256], found[256];
    const float narrow[] = {0.1f, -2, 3e38f, 1e-40f};
    int differences = 0;
    cd_select_lanes();
    for (int round = 0; round < 2000; round++) {
        for (int i = 0; i < 12; i++)
            input[i] = round & 1 ? special[rand() % 12] : (rand() - RAND_MAX / 2) / 1e7;
        const int count = portable_apply_all(input, narrow, expected);
        CD_DISPATCH(apply_all)(input, narrow, found);
        for (int i = 0; i < count; i++)
            differences += memcmp(expected + i, found + i, sizeof(double))
                           && !(isnan(expected[i]) && isnan(found[i]));
    }
    printf("%s %d\n", CD_PATH_NAME, differences);
    return 0;
}
