/* A mass matrix times a vector by sum factorisation over a whole block of spans.
 *
 * Neighbouring spans share most of their functions, so each coefficient is contracted once per axis and not once
 * per span. Partial sums slide along axes 0 and 1 in rings that stay in cache, and the weights are read once, in order.
 */

/* Into the second-level cache: on Zen 4 a prefetch into the first, or none at all, halves the speed. */
#define PREFETCH(address) __builtin_prefetch((const char *)(address) + 8192, 0, 2)

static int ring_size(int width) {
  int size = 1;
  while (size < width) size *= 2;
  return size;
}

/* One row of coefficients, evaluated at the points of a tile. */
INLINE void load_row(const MassProduct *m, ptrdiff_t tile, ptrdiff_t row, int nc, vec *restrict in, vec *restrict out) {
  const int width = m->width[2];
  for (int c = 0; c < nc; c++) {
    const vec *table = (const vec *)m->table[2] + (m->slots[3 * c + 2] * m->spans[2] + tile) * width;
    const double *x = m->x + (c * m->size[0] + row) * m->size[1] * m->size[2] + m->first[2][tile];
    for (ptrdiff_t j = 0; j < m->size[1]; j++, x += m->size[2]) {
      vec sum = table[0] * x[0];
      for (int f = 1; f < width; f++) sum += table[f] * x[f];
      in[j * nc + c] = sum;
      out[j * nc + c] = (vec){0};
    }
  }
}

/* The transpose of load_row. Vectors run along the functions here, which avoids sums across lanes. */
INLINE void store_row(const MassProduct *m, ptrdiff_t tile, ptrdiff_t row, int nc, const vec *restrict out) {
  const int width = m->width[2];
  const double *end = m->y + nc * m->size[0] * m->size[1] * m->size[2];
  for (int c = 0; c < nc; c++) {
    const vec *table = (const vec *)m->table[2] + (m->slots[3 * c + 2] * m->spans[2] + tile) * width;
    for (int start = 0; start < width; start += LANES) {
      vec transposed[LANES] = {{0}};
      for (int l = 0; l < LANES; l++)
        for (int f = 0; f < LANES && start + f < width; f++) transposed[l][f] = table[start + f][l];
      double *y = m->y + (c * m->size[0] + row) * m->size[1] * m->size[2] + m->first[2][tile] + start;
      for (ptrdiff_t j = 0; j < m->size[1]; j++, y += m->size[2]) {
        const double *values = (const double *)(out + j * nc + c);
        vec sum = transposed[0] * values[0];
        for (int l = 1; l < LANES; l++) sum += transposed[l] * values[l];
        if (y + LANES <= end)
          *(vec *)y += sum;
        else
          for (int f = 0; y + f < end; f++) y[f] += sum[f];
      }
    }
  }
}

/* One span of axis 0: slide along axis 1. With constant sizes the compiler keeps a span's sums in registers. */
INLINE void sweep(const MassProduct *m, ptrdiff_t span0, const vec *restrict weights, vec *const *in, vec *const *out,
                  vec *restrict ring, const int nc, const int coupled, const int w0, const int q0, const int w1,
                  const int q1) {
  const int mask = ring_size(w1) - 1, column = 2 * q0 * nc, entries = coupled ? nc * (nc + 1) / 2 : nc;
  const double *table0[3], *table1[3];
  for (int c = 0; c < nc; c++) {
    table0[c] = m->table[0] + (m->slots[3 * c] * m->spans[0] + span0) * q0 * w0;
    table1[c] = m->table[1] + m->slots[3 * c + 1] * m->spans[1] * q1 * w1;
  }
  ptrdiff_t loaded = 0, stored = 0;
  for (ptrdiff_t span1 = 0; span1 < m->spans[1]; span1++) {
    const ptrdiff_t first = m->first[1][span1];
    for (; loaded < first + w1; loaded++) {
      vec *values = ring + (loaded & mask) * column;
      for (int c = 0; c < nc; c++)
        for (int q = 0; q < q0; q++) {
          vec sum = table0[c][q * w0] * in[0][loaded * nc + c];
          for (int f = 1; f < w0; f++) sum += table0[c][q * w0 + f] * in[f][loaded * nc + c];
          values[q * nc + c] = sum;
          values[(q0 + q) * nc + c] = (vec){0};
        }
    }
    vec *columns[MAX_WIDTH];
    for (int f = 0; f < w1; f++) columns[f] = ring + ((first + f) & mask) * column;
#pragma GCC unroll 1
    for (int q = 0; q < q0; q++) {
      vec flux[MAX_WIDTH][3];
      for (int r0 = 0; r0 < q1; r0 += MAX_WIDTH) {
        const int count = q1 - r0 < MAX_WIDTH ? q1 - r0 : MAX_WIDTH;
        for (int r = 0; r < count; r++, weights += entries) {
          vec u[3];
          for (int line = 0; line < entries * LANES; line += 8) PREFETCH((const double *)weights + line);
          for (int c = 0; c < nc; c++) {
            const double *basis = table1[c] + (span1 * q1 + r0 + r) * w1;
            u[c] = basis[0] * columns[0][q * nc + c];
            for (int f = 1; f < w1; f++) u[c] += basis[f] * columns[f][q * nc + c];
          }
          for (int c = 0; c < nc; c++) {
            vec sum = weights[coupled ? c * (c + 3) / 2 : c] * u[c];
            for (int d = 0; coupled && d < nc; d++)
              if (d != c) sum += weights[c > d ? c * (c + 1) / 2 + d : d * (d + 1) / 2 + c] * u[d];
            flux[r][c] = sum;
          }
        }
        for (int c = 0; c < nc; c++)
          for (int f = 0; f < w1; f++) {
            const double *basis = table1[c] + (span1 * q1 + r0) * w1 + f;
            vec sum = columns[f][(q0 + q) * nc + c];
            for (int r = 0; r < count; r++) sum += basis[r * w1] * flux[r][c];
            columns[f][(q0 + q) * nc + c] = sum;
          }
      }
    }
    const ptrdiff_t next = span1 + 1 < m->spans[1] ? m->first[1][span1 + 1] : loaded;
    for (; stored < next; stored++) {
      const vec *restrict sums = ring + (stored & mask) * column + q0 * nc;
      for (int c = 0; c < nc; c++)
        for (int f = 0; f < w0; f++) {
          vec sum = out[f][stored * nc + c];
          for (int q = 0; q < q0; q++) sum += table0[c][q * w0 + f] * sums[q * nc + c];
          out[f][stored * nc + c] = sum;
        }
    }
  }
}

typedef void Sweep(const MassProduct *, ptrdiff_t, const vec *, vec *const *, vec *const *, vec *);

#define SWEEP(name, ...)                                                                                               \
  KERNEL void name(const MassProduct *m, ptrdiff_t span0, const vec *w, vec *const *in, vec *const *out, vec *ring) {  \
    sweep(m, span0, w, in, out, ring, __VA_ARGS__);                                                                    \
  }
#define ANY_SIZE m->width[0], m->points[0], m->width[1], m->points[1]
#define SIZED_SWEEPS(w)                                                                                                \
  SWEEP(scalar_3d_##w, 1, 0, w, w, w, w)                                                                               \
  SWEEP(diagonal_3d_##w, 3, 0, w, w, w, w)                                                                             \
  SWEEP(coupled_3d_##w, 3, 1, w, w, w, w)                                                                              \
  SWEEP(scalar_2d_##w, 1, 0, 1, 1, w, w)                                                                               \
  SWEEP(diagonal_2d_##w, 2, 0, 1, 1, w, w)                                                                             \
  SWEEP(coupled_2d_##w, 2, 1, 1, 1, w, w)
#define SIZED_ROW(w) {{scalar_2d_##w, diagonal_2d_##w, coupled_2d_##w}, {scalar_3d_##w, diagonal_3d_##w, coupled_3d_##w}}

SIZED_SWEEPS(3)
SIZED_SWEEPS(4)
SIZED_SWEEPS(5)
SIZED_SWEEPS(6)
SWEEP(scalar_any, 1, 0, ANY_SIZE)
SWEEP(diagonal_pair_any, 2, 0, ANY_SIZE)
SWEEP(coupled_pair_any, 2, 1, ANY_SIZE)
SWEEP(diagonal_triple_any, 3, 0, ANY_SIZE)
SWEEP(coupled_triple_any, 3, 1, ANY_SIZE)

static Sweep *choose_sweep(const MassProduct *m) {
  static Sweep *const sized[4][2][3] = {SIZED_ROW(3), SIZED_ROW(4), SIZED_ROW(5), SIZED_ROW(6)};
  static Sweep *const any[3][2] = {
      {scalar_any, scalar_any}, {diagonal_pair_any, coupled_pair_any}, {diagonal_triple_any, coupled_triple_any}};
  const int w = m->width[1], nc = m->components, shape = nc == 1 ? 0 : 1 + m->coupled;
  if (w >= 3 && w <= 6 && m->points[1] == w) {
    if (m->width[0] == 1 && m->points[0] == 1 && nc != 3) return sized[w - 3][0][shape];
    if (m->width[0] == w && m->points[0] == w && nc != 2) return sized[w - 3][1][shape];
  }
  return any[nc - 1][m->coupled];
}

KERNEL int mass_product(const MassProduct *batch) {
  MassProduct patch = *batch, *m = &patch;
  const int nc = m->components, w0 = m->width[0], entries = m->coupled ? nc * (nc + 1) / 2 : nc;
  const ptrdiff_t row = m->size[1] * nc;
  vec *rows = allocate_vectors(2 * w0 * row + ring_size(m->width[1]) * 2 * m->points[0] * nc);
  if (!rows) return -1;
  Sweep *run = choose_sweep(m);
  const vec *weights = (const vec *)m->weights;
  const ptrdiff_t length = nc * m->size[0] * m->size[1] * m->size[2];
  for (ptrdiff_t step = 0; step < m->patches * m->spans[2]; step++) {
    const ptrdiff_t tile = step % m->spans[2], number = step / m->spans[2];
    if (!tile) {
      m->x = batch->x + number * length, m->y = batch->y + number * length, m->weights = (const double *)weights;
      memset(m->y, 0, sizeof(double) * length);
    }
    if (m->extruded) weights = (const vec *)m->weights;
    ptrdiff_t loaded = 0, stored = 0;
    for (ptrdiff_t span = 0; span < m->spans[0]; span++) {
      const ptrdiff_t first = m->first[0][span];
      for (; loaded < first + w0; loaded++)
        load_row(m, tile, loaded, nc, rows + loaded % w0 * row, rows + (w0 + loaded % w0) * row);
      vec *in[MAX_WIDTH], *out[MAX_WIDTH];
      for (int f = 0; f < w0; f++) {
        in[f] = rows + (first + f) % w0 * row;
        out[f] = in[f] + w0 * row;
      }
      run(m, span, weights, in, out, rows + 2 * w0 * row);
      weights += m->spans[1] * m->points[0] * m->points[1] * entries;
      const ptrdiff_t next = span + 1 < m->spans[0] ? m->first[0][span + 1] : loaded;
      for (; stored < next; stored++) store_row(m, tile, stored, nc, rows + (w0 + stored % w0) * row);
    }
  }
  free(rows);
  return 0;
}
