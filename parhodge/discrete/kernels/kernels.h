/* The arguments of the kernels, and one table of entry points per instruction set. */
#ifndef PARHODGE_KERNELS_H
#define PARHODGE_KERNELS_H

#include <stddef.h>

#include "gluing.h"

#define MAX_DIMENSION 8
#define PANEL_ROWS 4
#define MAX_VECTORS 4 /* of one mass product. The partial sums of more would leave the cache */

/* INVERTED: the inverse of the stored weights. DIAGONAL: the diagonal instead of a product, from squared tables. */
enum { COUPLED = 1, INVERTED = 2, DIAGONAL = 4 };
#define ENTRIES(components, mode) ((mode) & COUPLED ? (components) * ((components) + 1) / 2 : (components))

/* y = M x on three axes. The last is cut into tiles of one vector of quadrature points. */
typedef struct {
  ptrdiff_t patches;
  int components, mode;
  int extruded;       /* the weights of one tile serve all */
  int across;         /* the lanes hold patches, and a tile is one point */
  int padded;         /* axis 0 has one function and one point, and the value 1 */
  ptrdiff_t size[3];  /* functions per axis */
  ptrdiff_t spans[3]; /* tiles, on the last axis */
  int points[2], width[3];
  const int *first[3];    /* first function of each span or tile */
  const double *table[3]; /* [slot][span or tile][function][point] */
  const int *slots;       /* [component][axis] */
  const double *weights;  /* [patch or vector of patches][tile][span0][span1][point0][point1][entry][lane] */
  const double *scales;   /* per patch */
  int vectors;
  const double *x[MAX_VECTORS];
  double *y[MAX_VECTORS];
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

/* Where one factor of a Kronecker product lies in the shared arrays.
 *
 * A matrix is cut into panels of PANEL_ROWS rows, or of a vector of rows on the last axis. Its numbers are their first
 * columns, and its values are [patch][panel][column][row]. With a negative depth it is a BandedFactors instead.
 */
typedef struct {
  int64_t numbers, values;
  int64_t depth, stride; /* the columns of a panel, and the values from patch to patch */
  int64_t lower, upper;
} Factor;

typedef struct {
  ptrdiff_t patches, rows[MAX_DIMENSION], columns[MAX_DIMENSION];
  int components, dimension;
  const Factor *factors; /* [component][axis] */
  const int *numbers;
  const double *values, *x;
  double *y, *scratch; /* two halves of `room` numbers */
  ptrdiff_t room;
} Kronecker;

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
  int (*kronecker)(const Kronecker *);
  int (*local_projections)(const LocalProjections *);
  int (*add_integrals)(const Assembly *, const Glued *);
} InstructionSet;

extern const InstructionSet portable_kernels;
#ifdef __x86_64__
extern const InstructionSet avx2_kernels, avx512_kernels;
#endif

#endif
