/* Univariate matrices applied along one axis of an array. A bundle of lines is gathered so that vectors run across them. */

#define BUNDLE_VECTORS 4
#define BUNDLE (BUNDLE_VECTORS * LANES)

INLINE void move_bundle(const Lines *lines, ptrdiff_t start, double *restrict bundle, const int gather) {
  const ptrdiff_t after = lines->after, left = lines->before * after - start;
  const int count = left < BUNDLE ? (int)left : BUNDLE;
  double *heads[BUNDLE];
  ptrdiff_t outer = start / after, inner = start % after;
  const int contiguous = inner + BUNDLE <= after;
  for (int l = 0; l < count; l++) {
    heads[l] = lines->values + outer * lines->length * after + inner;
    if (++inner == after) inner = 0, outer++;
  }
  if (gather && count < BUNDLE) memset(bundle, 0, sizeof(double) * BUNDLE * lines->length);
  for (ptrdiff_t i = 0; i < lines->length; i++, bundle += BUNDLE) {
    if (contiguous && gather)
      memcpy(bundle, heads[0] + i * after, sizeof(double) * BUNDLE);
    else if (contiguous)
      memcpy(heads[0] + i * after, bundle, sizeof(double) * BUNDLE);
    else if (gather)
      for (int l = 0; l < count; l++) bundle[l] = heads[l][i * after];
    else
      for (int l = 0; l < count; l++) heads[l][i * after] = bundle[l];
  }
}

KERNEL int sparse_along(const SparseRows *matrix, const Lines *x, const Lines *y) {
  vec(*in)[BUNDLE_VECTORS] = allocate_vectors((x->length + y->length) * BUNDLE_VECTORS);
  if (!in) return -1;
  vec(*out)[BUNDLE_VECTORS] = in + x->length;
  for (ptrdiff_t start = 0; start < x->before * x->after; start += BUNDLE) {
    move_bundle(x, start, (double *)in, 1);
    for (ptrdiff_t i = 0; i < y->length; i++) {
      vec sum[BUNDLE_VECTORS] = {{0}};
      for (int k = matrix->starts[i]; k < matrix->starts[i + 1]; k++)
        for (int v = 0; v < BUNDLE_VECTORS; v++) sum[v] += matrix->values[k] * in[matrix->columns[k]][v];
      for (int v = 0; v < BUNDLE_VECTORS; v++) out[i][v] = sum[v];
    }
    move_bundle(y, start, (double *)out, 0);
  }
  free_vectors(in);
  return 0;
}

KERNEL int banded_solve_along(const BandedFactors *lu, const Lines *x) {
  const ptrdiff_t n = x->length;
  const int diagonal = lu->lower + lu->upper, height = diagonal + lu->lower + 1;
  vec(*b)[BUNDLE_VECTORS] = allocate_vectors(n * BUNDLE_VECTORS);
  if (!b) return -1;
  for (ptrdiff_t start = 0; start < x->before * x->after; start += BUNDLE) {
    move_bundle(x, start, (double *)b, 1);
    for (ptrdiff_t j = 0; j < n; j++) {
      const double *column = lu->factors + j * height + diagonal;
      vec pivot[BUNDLE_VECTORS];
      for (int v = 0; v < BUNDLE_VECTORS; v++) {
        pivot[v] = b[lu->pivots[j]][v];
        b[lu->pivots[j]][v] = b[j][v];
        b[j][v] = pivot[v];
      }
      for (int i = 1; i <= lu->lower && j + i < n; i++)
        for (int v = 0; v < BUNDLE_VECTORS; v++) b[j + i][v] -= column[i] * pivot[v];
    }
    for (ptrdiff_t j = n - 1; j >= 0; j--) {
      const double *column = lu->factors + j * height + diagonal;
      const double reciprocal = 1.0 / column[0];
      vec solved[BUNDLE_VECTORS];
      for (int v = 0; v < BUNDLE_VECTORS; v++) solved[v] = b[j][v] *= reciprocal;
      for (int i = 1; i <= diagonal && i <= j; i++)
        if (column[-i] != 0.0) /* the room kept for pivoting is mostly empty */
          for (int v = 0; v < BUNDLE_VECTORS; v++) b[j - i][v] -= column[-i] * solved[v];
    }
    move_bundle(x, start, (double *)b, 0);
  }
  free_vectors(b);
  return 0;
}
