/* Compiles every kernel for one instruction set. The includer defines LANES, TARGET, NAME and KERNELS. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "kernels.h"

typedef double vec __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

#define KERNEL static TARGET
#define INLINE static inline __attribute__((always_inline)) TARGET
#define UNROLLED _Pragma("GCC unroll 8")

INLINE ptrdiff_t vectors_for(ptrdiff_t numbers) { return (size_t)(numbers + LANES - 1) / LANES; }

/* On a cache line, with the block's own address just before it. glibc's aligned_alloc often cannot reuse what it has
 * freed, and the heap then grows by a block with every call. */
static void *allocate_vectors(size_t count) {
  char *block = malloc(count * sizeof(vec) + 192);
  if (!block) return NULL;
  void **start = (void **)(block + 128 - (size_t)block % 64);
  start[-1] = block;
  return start;
}

static void free_vectors(void *start) { free(start ? ((void **)start)[-1] : NULL); }

#include "lines.h"
#include "small_products.h"

#include "assembly.h"
#include "kronecker.h"
#include "local_projections.h"
#include "mass_product.h"

const InstructionSet KERNELS = {
    NAME, LANES, mass_product, sparse_along, banded_solve_along, kronecker, local_projections, add_integrals};
