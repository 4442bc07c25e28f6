/* A mass matrix times a few vectors by sum factorisation over a whole block of spans.
 *
 * Neighbouring spans share most of their functions, so each coefficient is contracted once per axis and not once
 * per span. Partial sums slide along axes 0 and 1 in rings that stay in cache, and the weights are read once, in order:
 * each vector takes its turn while those of one line of spans are in cache.
 * The lanes of a vector hold points of the last axis or, where patches are small, the same point of several patches.
 */
#include "mass_sweep.h"

typedef struct {
  Sweep *sweep;
  vec **rows, **columns; /* per function of axes 0 and 1, its place in a ring */
  vec *transposed;       /* [slot][vector of functions][lane]: the table of the present tile */
  int prefetch;          /* x and y leave the cache between tiles, and the hardware cannot guess their next row */
  const double *x;
  double *y;
} MassWork;

/* One row of coefficients, evaluated at the points of a tile. */
INLINE void load_row(const MassProduct *m, const MassWork *work, ptrdiff_t tile, ptrdiff_t row, const int across) {
  const ptrdiff_t nc = m->components, width = m->width[2], lines = m->size[1], length = m->size[2];
  for (int c = 0; c < nc; c++) {
    const double *table = m->table[2] + (m->slots[3 * c + 2] * m->spans[2] + tile) * width * (across ? 1 : LANES);
    const double *x = work->x + ((c * m->size[0] + row) * lines * length + m->first[2][tile]) * (across ? LANES : 1);
    vec *pairs = work->rows[row] + c;
    for (ptrdiff_t j = 0; j < lines; j += 4) { /* four lines at a time; past the end, the last one again */
      ptrdiff_t line[4];
      vec sum[4] = {{0}};
      UNROLLED for (int i = 0; i < 4; i++) line[i] = j + i < lines ? j + i : lines - 1;
      for (ptrdiff_t f = 0; f < width; f++)
        UNROLLED for (int i = 0; i < 4; i++)
          sum[i] += across ? table[f] * ((const vec *)x)[line[i] * length + f]
                           : ((const vec *)table)[f] * x[line[i] * length + f];
      UNROLLED for (int i = 0; i < 4; i++) pairs[2 * nc * line[i]] = sum[i], pairs[2 * nc * line[i] + nc] = (vec){0};
    }
  }
}

INLINE void prefetch_row(const MassProduct *m, const double *values, ptrdiff_t tile, ptrdiff_t row) {
  for (int c = 0; c < m->components; c++) {
    const double *line = values + (c * m->size[0] + row) * m->size[1] * m->size[2] + m->first[2][tile];
    for (ptrdiff_t j = 0; j < m->size[1]; j++, line += m->size[2])
      __builtin_prefetch(line, 0, 2), __builtin_prefetch(line + m->width[2] - 1, 0, 2);
  }
}

INLINE void transpose_tile(const MassProduct *m, const MassWork *work, ptrdiff_t tile) {
  const int width = m->width[2], vectors = vectors_for(width);
  for (int slot = 0; slot < 2; slot++) {
    const vec *table = (const vec *)m->table[2] + (slot * m->spans[2] + tile) * width;
    for (int f = 0; f < vectors * LANES; f++)
      for (int l = 0; l < LANES; l++)
        work->transposed[(slot * vectors + f / LANES) * LANES + l][f % LANES] = f < width ? table[f][l] : 0.0;
  }
}

/* The transpose of load_row. Vectors run along the functions here, which avoids sums across lanes. */
INLINE void store_row(const MassProduct *m, const MassWork *work, ptrdiff_t tile, ptrdiff_t row) {
  const ptrdiff_t nc = m->components, vectors = vectors_for(m->width[2]), lines = m->size[1], length = m->size[2];
  const double *end = work->y + nc * m->size[0] * lines * length;
  for (int c = 0; c < nc; c++)
    for (int v = 0; v < vectors; v++) {
      vec table[LANES];
      UNROLLED for (int l = 0; l < LANES; l++) table[l] = work->transposed[(m->slots[3 * c + 2] * vectors + v) * LANES + l];
      double *y = work->y + (c * m->size[0] + row) * lines * length + m->first[2][tile] + v * LANES;
      const double *values = (const double *)(work->rows[row] + nc + c);
      for (ptrdiff_t j = 0; j < lines; j++, y += length, values += 2 * nc * LANES) {
        vec sum = table[0] * values[0];
        UNROLLED for (int l = 1; l < LANES; l++) sum += table[l] * values[l];
        if (y + LANES <= end)
          *(vec *)y += sum;
        else
          for (int f = 0; y + f < end; f++) y[f] += sum[f];
      }
    }
}

INLINE void store_row_across(const MassProduct *m, const MassWork *work, ptrdiff_t point, ptrdiff_t row) {
  const ptrdiff_t nc = m->components, width = m->width[2], lines = m->size[1], length = m->size[2];
  for (int c = 0; c < nc; c++) {
    const double *table = m->table[2] + (m->slots[3 * c + 2] * m->spans[2] + point) * width;
    vec *y = (vec *)work->y + (c * m->size[0] + row) * lines * length + m->first[2][point];
    const vec *sums = work->rows[row] + nc + c;
    for (ptrdiff_t f = 0; f < width; f++) {
      const double value = table[f];
      for (ptrdiff_t j = 0; value != 0.0 && j < lines; j++) y[j * length + f] += value * sums[2 * nc * j];
    }
  }
}

/* One patch, or one vector of patches, for some vectors. */
INLINE void add_product(const MassProduct *m, const MassWork *works, int count, const vec *weights, const int across) {
  const ptrdiff_t stride = m->spans[1] * m->points[0] * m->points[1] * ENTRIES(m->components, m->mode);
  for (ptrdiff_t tile = 0; tile < m->spans[2]; tile++) {
    if (!across) transpose_tile(m, works, tile);
    for (ptrdiff_t span = 0, loaded = 0; span < m->spans[0]; span++) {
      const ptrdiff_t first = m->first[0][span], step = (m->extruded ? 0 : tile) * m->spans[0] + span;
      const ptrdiff_t end = first + m->width[0], next = span + 1 < m->spans[0] ? m->first[0][span + 1] : end;
      for (const MassWork *work = works; work < works + count; work++) {
        for (ptrdiff_t row = loaded; row < end; row++) load_row(m, work, tile, row, across);
        if (!across && work->prefetch) prefetch_row(m, work->y, tile, first);
        if (!across && work->prefetch && end < m->size[0]) prefetch_row(m, work->x, tile, end);
        work->sweep(m, span, weights + step * stride, work->rows + first, work->columns);
        for (ptrdiff_t row = first; row < next; row++)
          across ? store_row_across(m, work, tile, row) : store_row(m, work, tile, row);
      }
      loaded = end;
    }
  }
}

KERNEL void multiply_patch(const MassProduct *m, MassWork *works, const vec *weights, ptrdiff_t patch, ptrdiff_t length) {
  for (int v = 0; v < m->vectors; v++) {
    works[v].x = m->x[v] + patch * length;
    works[v].y = memset(m->y[v] + patch * length, 0, sizeof(double) * length);
  }
  add_product(m, works, m->vectors, weights, 0);
  const double scale = m->scales[patch];
  for (int v = 0; scale != 1.0 && v < m->vectors; v++)
    for (ptrdiff_t i = 0; i < length; i++) works[v].y[i] *= scale;
}

/* Such patches are small, so their weights are still in cache when the next vector comes. */
KERNEL void multiply_across(const MassProduct *m, MassWork *work, const vec *weights, ptrdiff_t patch, ptrdiff_t length,
                            vec *x, int v) {
  const double *sources[LANES];
  for (int l = 0; l < LANES; l++) sources[l] = m->x[v] + (patch + l < m->patches ? patch + l : patch) * length;
  for (ptrdiff_t i = 0; i < length; i++) {
    vec values;
    UNROLLED for (int l = 0; l < LANES; l++) values[l] = sources[l][i];
    x[i] = values, x[length + i] = (vec){0};
  }
  work->x = (const double *)x, work->y = (double *)(x + length);
  add_product(m, work, 1, weights, 1);
  for (int l = 0; l < LANES && patch + l < m->patches; l++) {
    double *restrict y = m->y[v] + (patch + l) * length;
    const double *sums = work->y + l, scale = m->scales[patch + l];
    for (ptrdiff_t i = 0; i < length; i++) y[i] = scale * sums[i * LANES];
  }
}

KERNEL int mass_product(const MassProduct *m) {
  const ptrdiff_t nc = m->components, row = 2 * nc * m->size[1], column = 2 * nc * m->points[0];
  const ptrdiff_t length = nc * m->size[0] * m->size[1] * m->size[2], table = 2 * vectors_for(m->width[2]) * LANES;
  const ptrdiff_t ring = m->width[0] * row + m->width[1] * column, lines = m->size[0] + m->size[1];
  const int rings = m->across ? 1 : m->vectors;
  vec *scratch = allocate_vectors(rings * ring + (m->across ? 2 * length : table)), *shared = scratch + rings * ring;
  vec **places = malloc(sizeof(vec *) * rings * lines);
  if (!scratch || !places) return free_vectors(scratch), free(places), -1;
  MassWork works[MAX_VECTORS];
  for (int v = 0; v < rings; v++) {
    vec *own = scratch + v * ring, **rows = places + v * lines, **columns = rows + m->size[0];
    works[v] = (MassWork){choose_sweep(m), rows, columns, shared, length > 50000 && !m->padded};
    for (int i = 0; i < m->size[0]; i++) rows[i] = own + i % m->width[0] * row;
    for (int j = 0; j < m->size[1]; j++)
      columns[j] = m->padded ? own + j * column : own + m->width[0] * row + j % m->width[1] * column;
  }
  const ptrdiff_t stride = (m->extruded ? 1 : m->spans[2]) * m->spans[0] * m->spans[1] * m->points[0] * m->points[1] *
                           ENTRIES(nc, m->mode);
  const vec *weights = (const vec *)m->weights;
  for (ptrdiff_t patch = 0; patch < m->patches; patch += m->across ? LANES : 1, weights += stride)
    if (m->across)
      for (int v = 0; v < m->vectors; v++) multiply_across(m, works, weights, patch, length, shared, v);
    else
      multiply_patch(m, works, weights, patch, length);
  free_vectors(scratch), free(places);
  return 0;
}
