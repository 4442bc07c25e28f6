/* The small dense systems of the local Hodge operator, one per vector lane.
 * Each mass matrix is formed by sum factorisation, factored by Cholesky, and solved for one right-hand side.
 */

#define MAX_COMPONENTS 70
#define PANEL 4 /* rows that Cholesky eliminates together, so that each earlier row is read once for all of them */

/* out[before][pair][after] = sum over points of left[f][point] right[g][point] in[before][point][after] */
INLINE void contract_pairs(const vec *left, int nf, const vec *right, int ng, int points, ptrdiff_t before,
                           ptrdiff_t after, const vec *restrict in, vec *restrict out) {
  const ptrdiff_t lines = before * after;
  for (int pair = 0; pair < nf * ng; pair++) {
    vec product[points];
    for (int q = 0; q < points; q++) product[q] = left[pair / ng * points + q] * right[pair % ng * points + q];
    for (ptrdiff_t line = 0, b = 0, a = 0; line < lines; line++) {
      const vec *values = in + b * points * after + a;
      vec even = {0}, odd = {0};
      int q = 0;
      for (; q + 1 < points; q += 2) {
        even += product[q] * values[q * after];
        odd += product[q + 1] * values[(q + 1) * after];
      }
      if (q < points) even += product[q] * values[q * after];
      out[(b * nf * ng + pair) * after + a] = even + odd;
      if (++a == after) a = 0, b++;
    }
  }
}

/* In place, on the lower triangle, with reciprocals on the diagonal. The size is a multiple of PANEL. */
INLINE void cholesky(vec *matrix, ptrdiff_t size) {
  for (ptrdiff_t top = 0; top < size; top += PANEL) {
    vec *panel = matrix + top * size;
    for (ptrdiff_t j = 0; j < top + PANEL; j++) {
      vec *row = matrix + j * size, sum[PANEL];
      for (int r = 0; r < PANEL; r++) sum[r] = panel[r * size + j];
      for (ptrdiff_t k = 0; k < j; k++)
        for (int r = 0; r < PANEL; r++) sum[r] -= panel[r * size + k] * row[k];
      if (j >= top)
        for (int l = 0; l < LANES; l++) row[j][l] = 1.0 / sqrt(sum[j - top][l]);
      for (int r = 0; r < PANEL; r++)
        if (top + r > j) panel[r * size + j] = sum[r] * row[j];
    }
  }
}

INLINE void cholesky_solve(const vec *factor, ptrdiff_t size, vec *b) {
  for (ptrdiff_t i = 0; i < size; i++) {
    vec sum = b[i];
    for (ptrdiff_t k = 0; k < i; k++) sum -= factor[i * size + k] * b[k];
    b[i] = sum * factor[i * size + i];
  }
  for (ptrdiff_t i = size - 1; i >= 0; i--) {
    const vec solved = b[i] *= factor[i * size + i];
    for (ptrdiff_t k = 0; k < i; k++) b[k] -= factor[i * size + k] * solved;
  }
}

/* Refine a list of offsets by one more index, which runs fastest. */
static ptrdiff_t extend_offsets(ptrdiff_t *offsets, ptrdiff_t count, int extent, ptrdiff_t stride) {
  for (ptrdiff_t i = count - 1; i >= 0; i--)
    for (int e = extent - 1; e >= 0; e--) offsets[i * extent + e] = offsets[i] + e * stride;
  return count * extent;
}

KERNEL int local_projections(const LocalProjections *p) {
  const int n = p->dimension, nc = p->components;
#define FUNCTIONS(c, a) p->functions[a][p->slots[(c) * n + (a)]]
  ptrdiff_t offset[MAX_COMPONENTS + 1] = {0}, rows = 1, points = 1, grid = 1, work = 1, tables = 0, blocks = 0;
  for (int a = 0; a < n; a++) {
    const int most = p->functions[a][0] > p->functions[a][1] ? p->functions[a][0] : p->functions[a][1];
    rows *= p->rows[a], points *= p->points[a], grid *= p->grid[a];
    work *= most * most > p->points[a] ? most * most : p->points[a];
    tables += (p->functions[a][0] + p->functions[a][1]) * p->points[a];
  }
  for (int c = 0; c < nc; c++) {
    ptrdiff_t count = 1;
    for (int a = 0; a < n; a++) count *= FUNCTIONS(c, a);
    offset[c + 1] = offset[c] + count;
    blocks += count * offset[c + 1];
  }
  const ptrdiff_t unknowns = offset[nc], size = (unknowns + PANEL - 1) / PANEL * PANEL;
  vec *matrix = allocate_vectors(size * size + size + 2 * work + tables);
  ptrdiff_t *samples = malloc(sizeof(ptrdiff_t) * (points + blocks));
  if (!matrix || !samples) return free_vectors(matrix), free(samples), -1;
  vec *rhs = matrix + size * size, *buffers[2] = {rhs + size, rhs + size + work};
  memset(matrix, 0, sizeof(vec) * size * size);

  /* Where a box's points lie in the grid of weights, and where each contracted entry lies in the matrix. */
  samples[0] = 0;
  for (ptrdiff_t a = 0, count = 1, stride = grid; a < n; a++)
    count = extend_offsets(samples, count, p->points[a], stride /= p->grid[a]);
  ptrdiff_t *const places = samples + points, *place = places;
  for (int c = 0; c < nc; c++)
    for (int d = 0; d <= c; d++) {
      ptrdiff_t count = 1, row_stride = (offset[c + 1] - offset[c]) * size, column_stride = offset[d + 1] - offset[d];
      place[0] = offset[c] * size + offset[d];
      for (int a = 0; a < n; a++) {
        count = extend_offsets(place, count, FUNCTIONS(c, a), row_stride /= FUNCTIONS(c, a));
        count = extend_offsets(place, count, FUNCTIONS(d, a), column_stride /= FUNCTIONS(d, a));
      }
      place += count;
    }

  for (ptrdiff_t batch = 0; batch < rows; batch += LANES) {
    ptrdiff_t index[MAX_DIMENSION][LANES], corner[LANES] = {0};
    for (int l = 0; l < LANES; l++) {
      ptrdiff_t rest = batch + l < rows ? batch + l : rows - 1, stride = 1;
      for (int a = n - 1; a >= 0; rest /= p->rows[a], stride *= p->grid[a], a--) {
        index[a][l] = rest % p->rows[a];
        corner[l] += p->start[a][index[a][l]] * stride;
      }
    }
    vec *basis[MAX_DIMENSION][2], *table = buffers[1] + work;
    for (int a = 0; a < n; a++)
      for (int slot = 0; slot < 2; slot++) {
        const int count = p->functions[a][slot] * p->points[a];
        for (int l = 0; l < LANES; l++)
          for (int i = 0; i < count; i++) table[i][l] = p->basis[a][slot][index[a][l] * count + i];
        basis[a][slot] = table;
        table += count;
      }
    const double *weights = p->weights;
    place = places;
    for (int c = 0; c < nc; c++)
      for (int d = 0; d <= c; d++, weights += grid) {
        for (int l = 0; l < LANES; l++)
          for (ptrdiff_t i = 0; i < points; i++) buffers[n % 2][i][l] = weights[corner[l] + samples[i]];
        ptrdiff_t before = points, after = 1;
        for (int a = n - 1; a >= 0; after *= FUNCTIONS(c, a) * FUNCTIONS(d, a), a--)
          contract_pairs(basis[a][p->slots[c * n + a]], FUNCTIONS(c, a), basis[a][p->slots[d * n + a]], FUNCTIONS(d, a),
                         p->points[a], before /= p->points[a], after, buffers[(a + 1) % 2], buffers[a % 2]);
        for (ptrdiff_t i = 0; i < after; i++) matrix[*place++] = buffers[0][i];
      }
    for (ptrdiff_t i = unknowns; i < size; i++) matrix[i * size + i] = (vec){0} + 1.0;
    memset(rhs, 0, sizeof(vec) * size);
    vec *own = rhs + offset[p->own];
    own[0] += 1.0;
    for (ptrdiff_t a = 0, count = 1; a < n; count *= FUNCTIONS(p->own, a), a++)
      for (ptrdiff_t i = count - 1, nf = FUNCTIONS(p->own, a); i >= 0; i--)
        for (ptrdiff_t f = nf - 1; f >= 0; f--)
          for (int l = 0; l < LANES; l++) own[i * nf + f][l] = own[i][l] * p->unit[a][index[a][l] * nf + f];
    cholesky(matrix, size);
    cholesky_solve(matrix, size, rhs);
    for (int l = 0; l < LANES && batch + l < rows; l++)
      for (ptrdiff_t i = 0; i < unknowns; i++) p->solutions[(batch + l) * unknowns + i] = rhs[i][l];
  }
#undef FUNCTIONS
  free_vectors(matrix);
  free(samples);
  return 0;
}
