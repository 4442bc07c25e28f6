#ifdef __x86_64__
#define LANES 4
#define TARGET __attribute__((target("avx2,fma")))
#define NAME "avx2"
#define KERNELS avx2_kernels
#include "vectorised.h"
#endif
