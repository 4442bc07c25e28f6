/* The rows of a sparse matrix by sum factorisation, added straight into their glued places.
 *
 * For each row function of axis 0 the weights are summed over that axis into planes, for each one of axis 1 the planes
 * into lines, and for each one of axis 2 the lines into entries. Integrals that agree on the remaining axes are merged
 * on the way. Planes and lines are formed when a row first needs them, so a triangle costs less than the whole.
 */

/* The block of two components. Its planes and lines exist for the column functions of axis 0 from `ready` on. */
typedef struct {
  const Integral *integrals;
  int count, ready[2];
  const Band *band[3];
  double *planes, *lines;
} Block;

typedef struct {
  const Assembly *in;
  double *pairs[3][KIND_PAIRS]; /* [row function][point of its window][column function, from width - 1 before the row's] */
  int *origin[3];               /* per function, the first point of its window */
  ptrdiff_t reach[3], band[3];  /* the most points in a window, and the most column functions */
  ptrdiff_t pitch, plane;       /* numbers in a line of points padded to whole vectors, and in a plane of them */
  double *weights, *entries;    /* weights: [number][point of the window][plane] */
  const double **a, **b;
  ptrdiff_t row[3];
} Assembler;

static int tabulate_pairs(Assembler *s, int a) {
  const Assembly *in = s->in;
  const ptrdiff_t width = in->width[a], points = in->points[a], band = s->band[a] = 2 * width - 1;
  if (!(s->origin[a] = calloc(in->size[a], sizeof(int)))) return -1;
  for (ptrdiff_t span = in->spans[a] - 1; span >= 0; span--)
    for (int f = 0; f < width; f++) s->origin[a][in->first[a][span] + f] = span * points;
  for (ptrdiff_t span = 0; span < in->spans[a]; span++) {
    const ptrdiff_t reach = (span + 1) * points - s->origin[a][in->first[a][span]];
    if (reach > s->reach[a]) s->reach[a] = reach;
  }
  for (int t = 0; t < in->count; t++) {
    const int kinds = in->integrals[t].kinds[a];
    if (s->pairs[a][kinds]) continue;
    double *pairs = s->pairs[a][kinds] = calloc(in->size[a] * s->reach[a] * band + LANES, sizeof(double));
    if (!pairs) return -1;
    for (ptrdiff_t total = in->spans[a] * points, q = 0; q < total; q++) {
      const double *left = in->table[a] + (kinds / FUNCTION_KINDS * total + q) * width;
      const double *right = in->table[a] + (kinds % FUNCTION_KINDS * total + q) * width;
      for (ptrdiff_t f = 0, i = in->first[a][q / points]; f < width; f++, i++)
        for (int g = 0; g < width; g++)
          pairs[(i * s->reach[a] + q - s->origin[a][i]) * band + g - f + width - 1] = left[f] * right[g];
    }
  }
  return 0;
}

/* The products of the present row function with those of its band, from the band's first point on. */
INLINE const double *pairs_of(const Assembler *s, const Block *block, int t, int a) {
  const ptrdiff_t i = s->row[a], point = i * s->reach[a] + block->band[a]->point - s->origin[a][i];
  return s->pairs[a][block->integrals[t].kinds[a]] + point * s->band[a] + block->band[a]->start - i + s->in->width[a] - 1;
}

/* Whether integral t is the last of those that agree on the axes from a on. */
INLINE int ends_run(const Block *block, int t, int a) {
  const int *kinds = block->integrals[t].kinds, *next = block->integrals[t + 1].kinds;
  return t + 1 == block->count || kinds[2] != next[2] || (a == 1 && kinds[1] != next[1]);
}

KERNEL void gather_weights(Assembler *s, ptrdiff_t patch, ptrdiff_t start, ptrdiff_t stop) {
  const Assembly *in = s->in;
  const ptrdiff_t lines = in->spans[1] * in->points[1], length = in->spans[2] * in->points[2];
  for (int w = 0; w < in->weight_count; w++) {
    const ptrdiff_t *stride = in->weights[w].strides;
    double *restrict to = s->weights + w * s->reach[0] * s->plane;
    for (ptrdiff_t q = start; q < stop; q++)
      for (ptrdiff_t r = 0; r < lines; r++, to += s->pitch) {
        const double *from = in->weights[w].values + patch * stride[0] + q * stride[1] + r * stride[2];
        *(vec *)(to + s->pitch - LANES) = (vec){0};
        for (ptrdiff_t i = 0; i < length; i++) to[i] = from[i * stride[3]];
      }
  }
}

KERNEL void sum_planes(Assembler *s, Block *block, int from) {
  Products p = {0, s->a, s->b, block->band[0]->points, 1, s->band[0], s->plane, s->plane};
  const ptrdiff_t point = block->band[0]->point - s->origin[0][s->row[0]];
  double *planes = block->planes + from * s->plane;
  for (int t = 0; t < block->count; t++) {
    p.a[p.terms] = pairs_of(s, block, t, 0) + from;
    p.b[p.terms++] = s->weights + (block->integrals[t].weight * s->reach[0] + point) * s->plane;
    if (!ends_run(block, t, 1)) continue;
    sum_products(&p, block->ready[0] - from, s->plane / LANES, planes);
    p.terms = 0, planes += block->band[0]->count * s->plane;
  }
  block->ready[0] = from;
}

KERNEL void sum_lines(Assembler *s, Block *block, int from) {
  if (from < block->ready[0]) sum_planes(s, block, from);
  Products p = {0, s->a, s->b, block->band[1]->points, 1, s->band[1], s->pitch, s->pitch};
  const ptrdiff_t outer = block->band[0]->count, inner = block->band[1]->count;
  const double *planes = block->planes + from * s->plane + block->band[1]->point * s->pitch;
  double *lines = block->lines;
  for (int t = 0; t < block->count; t++) {
    if (!ends_run(block, t, 1)) continue;
    p.a[p.terms] = pairs_of(s, block, t, 1), p.b[p.terms++] = planes;
    planes += outer * s->plane;
    if (!ends_run(block, t, 2)) continue;
    for (ptrdiff_t j = from; j < block->ready[1]; j++) {
      sum_products(&p, inner, s->pitch / LANES, lines + j * inner * s->pitch);
      for (int term = 0; term < p.terms; term++) p.b[term] += s->plane;
    }
    p.terms = 0, lines += outer * inner * s->pitch;
  }
  block->ready[1] = from;
}

/* The present row's entries in one block, whose columns start at the local number `column`. */
INLINE void add_block(Assembler *s, Block *block, ptrdiff_t column, const Glued *glued, GluedRow *row) {
  const ptrdiff_t *size = s->in->size, outer = block->band[0]->count, inner = block->band[1]->count;
  const ptrdiff_t length = block->band[2]->count, vectors = vectors_for(length);
  column += (block->band[0]->start * size[1] + block->band[1]->start) * size[2] + block->band[2]->start;
  int from = 0;
  for (int highest = -1; from < outer; from++) {
    const int *columns = glued->columns + column + from * size[1] * size[2];
    for (ptrdiff_t j = 0; j < inner && highest < row->lowest; j++, columns += size[2])
      for (ptrdiff_t i = 0; i < length; i++) highest = columns[i] > highest ? columns[i] : highest;
    if (highest >= row->lowest) break;
  }
  if (from == outer) return;
  if (from < block->ready[1]) sum_lines(s, block, from);
  Products p = {0, s->a, s->b, block->band[2]->points, s->pitch, 1, s->band[2], vectors * LANES};
  const double *lines = block->lines + from * inner * s->pitch + block->band[2]->point, *entries = s->entries;
  for (int t = 0; t < block->count; t++)
    if (ends_run(block, t, 2))
      p.a[p.terms] = lines, p.b[p.terms++] = pairs_of(s, block, t, 2), lines += outer * inner * s->pitch;
  sum_products(&p, (outer - from) * inner, vectors, s->entries);
  for (ptrdiff_t i = from; i < outer; i++)
    for (ptrdiff_t j = 0; j < inner; j++, entries += p.c_row)
      add_entries(glued, row, column + (i * size[1] + j) * size[2], entries, length);
}

/* The rows of component c that have the present function of axis 0. */
KERNEL void add_rows(Assembler *s, Block *blocks, ptrdiff_t patch, int c, const Glued *glued) {
  const Stencil *stencil = &s->in->stencil;
  const ptrdiff_t *size = s->in->size, functions = size[0] * size[1] * size[2];
  const int nc = stencil->components;
  const ptrdiff_t base = stencil->offset + patch * nc * functions;
  ptrdiff_t local = base + c * functions + s->row[0] * size[1] * size[2];
  for (int d = 0; d < nc; d++) blocks[d].ready[0] = (blocks[d].band[0] = band_of(stencil, c, d, 0, s->row[0]))->count;
  for (s->row[1] = 0; s->row[1] < size[1]; s->row[1]++) {
    for (int d = 0; d < nc; d++)
      blocks[d].band[1] = band_of(stencil, c, d, 1, s->row[1]), blocks[d].ready[1] = blocks[d].band[0]->count;
    for (s->row[2] = 0; s->row[2] < size[2]; s->row[2]++, local++) {
      if (glued->rows[local] < 0) continue;
      GluedRow row = open_row(glued, local);
      for (int d = 0; d < nc; d++) {
        blocks[d].band[2] = band_of(stencil, c, d, 2, s->row[2]);
        add_block(s, blocks + d, base + d * functions, glued, &row);
      }
    }
  }
}

KERNEL int add_integrals(const Assembly *in, const Glued *glued) {
  const double *a[in->count + 1], *b[in->count + 1];
  Assembler s = {.in = in, .a = a, .b = b, .pitch = vectors_for(in->spans[2] * in->points[2]) * LANES};
  s.plane = s.pitch * in->spans[1] * in->points[1];
  int status = tabulate_pairs(&s, 0) || tabulate_pairs(&s, 1) || tabulate_pairs(&s, 2);
  const int nc = in->stencil.components;
  Block blocks[3][3] = {{{0}}};
  ptrdiff_t planes[3] = {0}, most = 0; /* per row component; they take turns in the same memory */
  for (int t = in->count - 1; t >= 0; t--) {
    Block *block = &blocks[in->integrals[t].row][in->integrals[t].column];
    block->integrals = in->integrals + t, block->count++;
    if (++planes[in->integrals[t].row] > most) most = planes[in->integrals[t].row];
  }
  const ptrdiff_t outer = s.band[0] < in->size[0] ? s.band[0] : in->size[0], lines = outer * s.band[1];
  const ptrdiff_t room = outer * s.plane + lines * s.pitch, weights = in->weight_count * s.reach[0] * s.plane;
  if (!status) status = !(s.weights = allocate_vectors((weights + most * room) / LANES + lines * vectors_for(s.band[2])));
  if (!status) s.entries = s.weights + weights + most * room;
  for (int c = 0; !status && c < nc; c++)
    for (ptrdiff_t d = 0, used = weights; d < nc; used += blocks[c][d++].count * room)
      blocks[c][d].planes = s.weights + used, blocks[c][d].lines = s.weights + used + blocks[c][d].count * outer * s.plane;
  for (ptrdiff_t patch = 0; !status && patch < in->stencil.patches; patch++) {
    ptrdiff_t start = -1, stop = -1, span = 0;
    for (s.row[0] = 0; s.row[0] < in->size[0]; s.row[0]++) {
      while (span < in->spans[0] && in->first[0][span] <= s.row[0]) span++;
      if (start != s.origin[0][s.row[0]] || stop != span * in->points[0])
        gather_weights(&s, patch, start = s.origin[0][s.row[0]], stop = span * in->points[0]);
      for (int c = 0; c < nc; c++) add_rows(&s, blocks[c], patch, c, glued);
    }
  }
  for (int axis = 0; axis < 3; axis++) {
    for (int kinds = 0; kinds < KIND_PAIRS; kinds++) free(s.pairs[axis][kinds]);
    free(s.origin[axis]);
  }
  free_vectors(s.weights);
  return -status;
}
