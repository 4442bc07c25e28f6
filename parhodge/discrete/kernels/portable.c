#define LANES 2
#define TARGET
#define NAME "portable"
#define KERNELS portable_kernels
#include "vectorised.h"
