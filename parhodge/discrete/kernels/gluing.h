/* The arguments of sparse assembly: local rows and columns, and the glued matrix that they are summed into. */
#ifndef PARHODGE_GLUING_H
#define PARHODGE_GLUING_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define FUNCTION_KINDS 4
#define KIND_PAIRS (FUNCTION_KINDS * FUNCTION_KINDS)

/* Along one axis, the column functions that meet a row function, and the points where they do. */
typedef struct {
  int start, count, point, points;
} Band;

/* The pattern of a batch of patches, whose local numbers start at `offset`. */
typedef struct {
  ptrdiff_t offset, patches, components, size[3];
  const Band *bands; /* [row component][column component][function of axis 0, then of 1, then of 2] */
} Stencil;

static inline const Band *band_of(const Stencil *s, int c, int d, int axis, ptrdiff_t function) {
  const ptrdiff_t starts[] = {0, s->size[0], s->size[0] + s->size[1], s->size[0] + s->size[1] + s->size[2]};
  return s->bands + (c * s->components + d) * starts[3] + starts[axis] + function;
}

typedef struct {
  int row, column, kinds[3], weight; /* kinds: of the row's function times FUNCTION_KINDS, plus of the column's */
} Integral;

typedef struct {
  const double *values;
  ptrdiff_t strides[4]; /* of the patch, and of the point on each axis */
} Weight;

typedef struct {
  Stencil stencil;
  ptrdiff_t size[3], spans[3];
  int points[3], width[3], count, weight_count;
  const int *first[3];
  const double *table[3];    /* [kind][span][point][function] */
  const Integral *integrals; /* sorted by row, column, kinds[2] and kinds[1] */
  const Weight *weights;
} Assembly;

/* A local matrix that is stored already. */
typedef struct {
  const int64_t *starts;
  const int *columns;
  const double *values;
} StoredRows;

/* A COPIED row is one local row, whose columns keep their order. The others are sums. */
enum { COPIED, UNTOUCHED, STARTED };

typedef struct {
  ptrdiff_t local_rows, local_columns, glued_rows, glued_columns;
  const int *rows, *columns; /* per local number; negative if it is dropped */
  const double *row_signs, *column_signs;
  const int *lowest; /* per glued row, the first column to keep */
  int64_t *starts;
  int *indices, *places; /* places: per glued column, where the open row has it */
  signed char *states;
  double *values;
} Glued;

typedef struct {
  double *values, sign;
  int lowest, copied;
} GluedRow;

static inline GluedRow open_row(const Glued *g, ptrdiff_t local) {
  const int row = g->rows[local], count = g->starts[row + 1] - g->starts[row], *indices = g->indices + g->starts[row];
  const GluedRow open = {g->values + g->starts[row], g->row_signs[local], g->lowest[row], g->states[row] == COPIED};
  if (open.copied) return open;
  for (int k = 0; k < count; k++) g->places[indices[k]] = k;
  if (g->states[row] == UNTOUCHED) memset(open.values, 0, sizeof(double) * count);
  g->states[row] = STARTED;
  return open;
}

/* Entries in consecutive local columns. */
static inline void add_entries(const Glued *g, GluedRow *row, ptrdiff_t column, const double *entries, ptrdiff_t count) {
  const int *columns = g->columns + column, *places = g->places, lowest = row->lowest;
  const double *signs = g->column_signs + column, sign = row->sign;
  double *values = row->values;
  if (row->copied) {
    for (ptrdiff_t i = 0; i < count; i++)
      if (columns[i] >= lowest) *values++ = sign * signs[i] * entries[i];
    row->values = values;
  } else
    for (ptrdiff_t i = 0; i < count; i++)
      if (columns[i] >= lowest) values[places[columns[i]]] += sign * signs[i] * entries[i];
}

/* Fills starts, indices and states, from stored rows or else from stencils. Returns -1 when it is out of memory. */
int glue_pattern(const Glued *, const StoredRows *, const Stencil *, ptrdiff_t stencils);
void add_stored_rows(const Glued *, const StoredRows *);

#endif
