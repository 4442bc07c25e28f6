/* The pattern of a glued matrix. */
#include "gluing.h"

#include <stdlib.h>

/* A set of columns. Each level of bits marks the words of the one below that are in use. */
typedef struct {
  uint64_t *level[3];
  ptrdiff_t top_words;
} ColumnSet;

#define EACH_BIT(name, word, base)                                                                                     \
  for (int name; (word) && (name = 64 * (base) + __builtin_ctzll(word), 1); (word) &= (word) - 1)

/* Sort in linear time and drop duplicates. Returns the new end, and leaves the set empty. */
static int *sort_columns(const ColumnSet *set, int *start, const int *end) {
  uint64_t *restrict low = set->level[0], *restrict middle = set->level[1], *restrict top = set->level[2];
  for (const int *column = start; column < end;) {
    const int word = *column >> 6;
    uint64_t bits = 0;
    do bits |= (uint64_t)1 << (*column++ & 63);
    while (column < end && *column >> 6 == word);
    low[word] |= bits;
    middle[word >> 6] |= (uint64_t)1 << (word & 63);
    top[word >> 12] |= (uint64_t)1 << (word >> 6 & 63);
  }
  for (int i = 0; i < set->top_words; i++)
    EACH_BIT(j, top[i], i) EACH_BIT(k, middle[j], j) EACH_BIT(column, low[k], k) *start++ = column;
  return start;
}

static int *list_stencil(const Glued *g, const Stencil *s, ptrdiff_t stencils, int local, int lowest, int *end) {
  while (stencils > 1) { /* the last one that starts at or before this row */
    const ptrdiff_t half = stencils / 2;
    if (s[half].offset <= local) s += half, stencils -= half;
    else stencils = half;
  }
  const unsigned n0 = s->size[0], n1 = s->size[1], n2 = s->size[2], nc = s->components, place = local - s->offset;
  const unsigned line = place / n2, plane = line / n1, block = plane / n0, c = block % nc;
  for (unsigned d = 0; d < nc; d++) {
    const Band outer = *band_of(s, c, d, 0, plane % n0), inner = *band_of(s, c, d, 1, line % n1);
    const Band last = *band_of(s, c, d, 2, place % n2);
    for (ptrdiff_t i = outer.start; i < outer.start + outer.count; i++) {
      const int *columns = g->columns + s->offset + (((block - c + d) * n0 + i) * n1 + inner.start) * n2 + last.start;
      for (int j = 0; j < inner.count; j++, columns += n2)
        for (int k = 0; k < last.count; k++) *end = columns[k], end += columns[k] >= lowest;
    }
  }
  return end;
}

static int *list_stored(const Glued *g, const StoredRows *stored, int local, int lowest, int *end) {
  for (int64_t k = stored->starts[local]; k < stored->starts[local + 1]; k++) {
    *end = g->columns[stored->columns[k]];
    end += *end >= lowest;
  }
  return end;
}

int glue_pattern(const Glued *g, const StoredRows *stored, const Stencil *stencils, ptrdiff_t count) {
  const ptrdiff_t top = (g->glued_columns >> 18) + 1;
  uint64_t *bits = calloc(top * (1 + 64 + 64 * 64), sizeof(uint64_t));
  int *head = malloc(sizeof(int) * (g->glued_rows + g->local_rows + 1)); /* the local rows of each glued one, linked */
  if (!bits || !head) return free(bits), free(head), -1;
  const ColumnSet set = {{bits + 65 * top, bits + top, bits}, top};
  int *next = head + g->glued_rows, *end = g->indices;
  memset(head, -1, sizeof(int) * g->glued_rows);
  for (ptrdiff_t local = g->local_rows - 1; local >= 0; local--)
    if (g->rows[local] >= 0) next[local] = head[g->rows[local]], head[g->rows[local]] = local;
  g->starts[0] = 0;
  for (ptrdiff_t row = 0; row < g->glued_rows; row++) {
    int *start = end, sources = 0, disorder = 0;
    for (int local = head[row]; local >= 0; local = next[local], sources++)
      end = stored ? list_stored(g, stored, local, g->lowest[row], end)
                   : list_stencil(g, stencils, count, local, g->lowest[row], end);
    for (ptrdiff_t k = 1; k < end - start; k++) disorder |= start[k] <= start[k - 1];
    if (disorder) end = sort_columns(&set, start, end);
    g->states[row] = disorder || sources > 1 ? UNTOUCHED : COPIED;
    g->starts[row + 1] = end - g->indices;
  }
  free(bits), free(head);
  return 0;
}

void add_stored_rows(const Glued *g, const StoredRows *stored) {
  for (ptrdiff_t local = 0; local < g->local_rows; local++) {
    if (g->rows[local] < 0) continue;
    GluedRow row = open_row(g, local);
    for (int64_t k = stored->starts[local]; k < stored->starts[local + 1]; k++)
      add_entries(g, &row, stored->columns[k], stored->values + k, 1);
  }
}
