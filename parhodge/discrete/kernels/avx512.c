#ifdef __x86_64__
#define LANES 8
#define TARGET __attribute__((target("avx512f,avx2,fma")))
#define NAME "avx512"
#define KERNELS avx512_kernels
#include "vectorised.h"
#endif
