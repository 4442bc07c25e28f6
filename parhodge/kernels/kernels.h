/* The arguments of the kernels, and one table of entry points per instruction set. */
#ifndef PARHODGE_KERNELS_H
#define PARHODGE_KERNELS_H

#include <stddef.h>

#define MAX_DIMENSION 8
#define MAX_WIDTH 32 /* functions that live on one knot span of an axis */

/* y = M x on three axes. The last is cut into tiles of one vector of quadrature points. */
typedef struct {
  ptrdiff_t patches;
  int components, coupled; /* coupled: the weights have off-diagonal entries */
  int extruded;            /* the weights of one tile serve all */
  ptrdiff_t size[3];       /* functions per axis */
  ptrdiff_t spans[3];      /* tiles, on the last axis */
  int points[2], width[3];
  const int *first[3];    /* first function of each span or tile */
  const double *table[3]; /* [slot][span][point][function]; last axis [slot][tile][function][lane] */
  const int *slots;       /* [component][axis] */
  const double *weights;  /* [patch][tile][span0][span1][point0][point1][entry][lane] */
  const double *x;
  double *y;
} MassProduct;

/* An array of shape (before, length, after), seen as lines along its middle axis. */
typedef struct {
  ptrdiff_t before, length, after;
  double *values;
} Lines;

typedef struct {
  const int *starts, *columns;
  const double *values;
} SparseRows;

/* The factors of LAPACK's dgbtrf, one column after another, with pivots counted from 0. */
typedef struct {
  int lower, upper;
  const double *factors;
  const int *pivots;
} BandedFactors;

/* One local projection per point of a tensor grid of rows whose boxes all have the same shape. */
typedef struct {
  int dimension, components, own; /* own: the component that the rows belong to */
  ptrdiff_t rows[MAX_DIMENSION], grid[MAX_DIMENSION];
  int points[MAX_DIMENSION], functions[MAX_DIMENSION][2];
  const int *start[MAX_DIMENSION];       /* [row]: the box's first point in the grid of weights */
  const double *basis[MAX_DIMENSION][2]; /* per slot: [row][function][point] */
  const double *unit[MAX_DIMENSION];     /* [row][function]: the factors of the right-hand side */
  const int *slots;                      /* [component][axis] */
  const double *weights;                 /* [entry of the lower triangle][grid] */
  double *solutions;                     /* [row][function of any component] */
} LocalProjections;

/* Each returns 0, or -1 when it is out of memory. */
typedef struct {
  const char *name;
  int lanes;
  int (*mass_product)(const MassProduct *);
  int (*sparse_along)(const SparseRows *, const Lines *, const Lines *);
  int (*banded_solve_along)(const BandedFactors *, const Lines *);
  int (*local_projections)(const LocalProjections *);
} InstructionSet;

extern const InstructionSet portable_kernels;
#ifdef __x86_64__
extern const InstructionSet avx2_kernels, avx512_kernels;
#endif

#endif
