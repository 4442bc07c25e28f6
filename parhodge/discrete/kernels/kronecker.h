/* A Kronecker product for each patch and component. The last axis goes first, into lines padded to whole vectors. */

INLINE void copy_lines(const double *from, ptrdiff_t from_pitch, double *to, ptrdiff_t to_pitch, ptrdiff_t lines,
                       ptrdiff_t length) {
  for (ptrdiff_t line = 0; line < lines; line++, from += from_pitch, to += to_pitch) {
    if (length < LANES) {
      for (int i = 0; i < LANES - 1; i++)
        if (i < length) to[i] = from[i];
      continue;
    }
    for (ptrdiff_t i = 0; i + LANES < length; i += LANES) *(vec *)(to + i) = *(const vec *)(from + i);
    *(vec *)(to + length - LANES) = *(const vec *)(from + length - LANES);
  }
}

INLINE int solve_in_place(const Kronecker *k, const Factor *f, Lines lines) {
  const BandedFactors lu = {f->lower, f->upper, k->values + f->values, k->numbers + f->numbers};
  return banded_solve_along(&lu, &lines);
}

KERNEL int kronecker_block(const Kronecker *k, const Factor *factors, ptrdiff_t patch, const double *x, double *y) {
  const int last = k->dimension - 1;
  const ptrdiff_t length = k->rows[last], pitch = vectors_for(length) * LANES;
  double *from = k->scratch, *to = k->scratch + k->room;
  ptrdiff_t before = 1, after = pitch;
  for (int a = 0; a < last; a++) before *= k->columns[a];
  const double *left, *right;
  const Factor *f = factors + last;
  if (f->depth < 0) {
    memcpy(to, x, sizeof(double) * before * length);
    if (solve_in_place(k, f, (Lines){before, length, 1, to})) return -1;
    memset(from, 0, sizeof(double) * before * pitch);
    copy_lines(to, length, from, pitch, before, length);
  } else {
    const Products p = {1, &left, &right, f->depth, k->columns[last], 1, LANES, pitch};
    for (ptrdiff_t line = 0; line < before; line += 32)
      for (ptrdiff_t panel = 0; panel * LANES < length; panel++) {
        left = x + line * p.a_row + k->numbers[f->numbers + panel];
        right = k->values + f->values + patch * f->stride + panel * f->depth * LANES;
        sum_products(&p, before - line < 32 ? before - line : 32, 1, from + line * pitch + panel * LANES);
      }
  }
  for (int a = last - 1; a >= 0; after *= k->rows[a--]) {
    const ptrdiff_t rows = k->rows[a], columns = k->columns[a];
    before /= columns, f = factors + a;
    if (f->depth < 0) {
      if (solve_in_place(k, f, (Lines){before, rows, after, from})) return -1;
      continue;
    }
    const Products p = {1, &left, &right, f->depth, 1, PANEL_ROWS, after, after};
    for (ptrdiff_t b = 0; b < before; b++)
      for (ptrdiff_t row = 0; row < rows; row += PANEL_ROWS) {
        left = k->values + f->values + patch * f->stride + row * f->depth;
        right = from + (b * columns + k->numbers[f->numbers + row / PANEL_ROWS]) * after;
        sum_products(&p, rows - row < PANEL_ROWS ? rows - row : PANEL_ROWS, after / LANES, to + (b * rows + row) * after);
      }
    double *const spare = from;
    from = to, to = spare;
  }
  copy_lines(from, pitch, y, length, after / pitch, length);
  return 0;
}

KERNEL int kronecker(const Kronecker *k) {
  ptrdiff_t in = 1, out = 1, block = 0;
  for (int a = 0; a < k->dimension; a++) in *= k->columns[a], out *= k->rows[a];
  for (ptrdiff_t patch = 0; patch < k->patches; patch++)
    for (int c = 0; c < k->components; c++, block++)
      if (kronecker_block(k, k->factors + c * k->dimension, patch, k->x + block * in, k->y + block * out)) return -1;
  return 0;
}
