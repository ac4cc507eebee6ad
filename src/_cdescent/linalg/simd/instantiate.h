/* Compile the kernel file named by CD_KERNELS once for each path. See lanes.h.
 * This file and kernel files have no include guard, on purpose. */
#include "linalg/simd/lanes.h"

#define KERNEL(name) portable_##name
#include CD_KERNELS
#undef KERNEL

#ifdef CD_VECTOR_PATH
#define KERNEL(name) vector_##name
CD_VECTOR_BEGIN
#include CD_KERNELS
CD_VECTOR_END
#undef KERNEL
#endif

#undef CD_KERNELS
