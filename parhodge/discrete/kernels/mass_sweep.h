/* The two outer axes of a mass product. A few points of all components stay in registers while the functions of their
 * span pass by, so the loops are fast for any degree and any number of points.
 *
 * A line of partial results holds pairs: the values of all components, then the sums that go back.
 */

/* Into the second-level cache: on Zen 4 a prefetch into the first, or none at all, halves the speed. */
#define PREFETCH(address) __builtin_prefetch((const char *)(address) + 8192, 0, 2)
#define MAX_GROUP 6

typedef vec Group[MAX_GROUP][3];

/* The functions of one span. */
typedef struct {
  const double *table[3]; /* per component: [function][point] */
  vec *const *lines;      /* per function */
  int width, points;
} Window;

INLINE void evaluate(Group u, const Window *w, int point, ptrdiff_t place, const int count, const int nc) {
  UNROLLED for (int r = 0; r < count; r++)
    UNROLLED for (int c = 0; c < nc; c++) u[r][c] = w->table[c][point + r] * w->lines[0][place + c];
  for (ptrdiff_t f = 1, at = point + w->points; f < w->width; f++, at += w->points)
    UNROLLED for (int odd = 0; odd < 2; odd++) /* in this order no sum leaves its register */
      UNROLLED for (int r = 0; r < count; r++)
        UNROLLED for (int c = odd; c < nc; c += 2) u[r][c] += w->table[c][at + r] * w->lines[f][place + c];
}

INLINE void integrate(Group u, const Window *w, int point, ptrdiff_t place, const int count, const int nc) {
  for (ptrdiff_t f = 0, at = point; f < w->width; f++, at += w->points) {
    vec *sums = w->lines[f] + place + nc, sum[3];
    UNROLLED for (int c = 0; c < nc; c++) sum[c] = sums[c];
    UNROLLED for (int r = 0; r < count; r++)
      UNROLLED for (int c = 0; c < nc; c++) sum[c] += w->table[c][at + r] * u[r][c];
    UNROLLED for (int c = 0; c < nc; c++) sums[c] = sum[c];
  }
}

/* u = W u. The inverse acts on the complementary forms in 3D: reversed components, and the middle one negated. */
INLINE void weigh(vec *u, const vec *w, const int nc, const int mode) {
  vec v[3];
  if (mode & INVERTED && mode & COUPLED) {
    const vec a00 = w[2] * w[5] - w[4] * w[4], a01 = w[1] * w[5] - w[3] * w[4], a02 = w[1] * w[4] - w[2] * w[3];
    const vec a11 = w[0] * w[5] - w[3] * w[3], a12 = w[0] * w[4] - w[1] * w[3], a22 = w[0] * w[2] - w[1] * w[1];
    const vec reciprocal = 1.0 / (w[0] * a00 - w[1] * a01 + w[3] * a02);
    v[0] = (a22 * u[0] + a12 * u[1] + a02 * u[2]) * reciprocal;
    v[1] = (a12 * u[0] + a11 * u[1] + a01 * u[2]) * reciprocal;
    v[2] = (a02 * u[0] + a01 * u[1] + a00 * u[2]) * reciprocal;
  } else
    UNROLLED for (int c = 0; c < nc; c++) {
      v[c] = mode & INVERTED ? u[c] / w[2 - c] : u[c] * w[mode & COUPLED ? c * (c + 3) / 2 : c];
      UNROLLED for (int d = 0; d < nc; d++)
        if (mode & COUPLED && d != c) v[c] += w[c > d ? c * (c + 1) / 2 + d : d * (d + 1) / 2 + c] * u[d];
    }
  UNROLLED for (int c = 0; c < nc; c++) u[c] = v[c];
}

INLINE void open_column(vec *column, const Window *w, ptrdiff_t place, const int nc, int point, const int count) {
  Group u;
  evaluate(u, w, point, place, count, nc);
  column += 2 * nc * point;
  UNROLLED for (int r = 0; r < count; r++)
    UNROLLED for (int c = 0; c < nc; c++) column[2 * nc * r + c] = u[r][c], column[2 * nc * r + nc + c] = (vec){0};
}

INLINE void close_column(const vec *column, const Window *w, ptrdiff_t place, const int nc, int point, const int count) {
  Group u;
  column += 2 * nc * point;
  UNROLLED for (int r = 0; r < count; r++)
    UNROLLED for (int c = 0; c < nc; c++) u[r][c] = column[2 * nc * r + nc + c];
  integrate(u, w, point, place, count, nc);
}

INLINE void visit_points(const vec *weights, const Window *w, ptrdiff_t place, const int nc, const int mode, int point,
                         const int count) {
  const int entries = ENTRIES(nc, mode);
  Group u;
  weights += point * entries;
  evaluate(u, w, point, place, count, nc);
  UNROLLED for (int r = 0; r < count; r++) {
    UNROLLED for (int line = 0; line < entries * LANES; line += 8)
      if (entries * LANES >= 8 || r * entries * LANES % 8 < entries * LANES)
        PREFETCH((const double *)(weights + r * entries) + line);
    if (!(mode & DIAGONAL)) weigh(u[r], weights + r * entries, nc, mode);
    for (int c = 0; mode & DIAGONAL && c < nc; c++) {
      vec unit[3] = {{0}};
      unit[c] += 1.0;
      weigh(unit, weights + r * entries, nc, mode);
      u[r][c] = unit[c];
    }
  }
  integrate(u, w, point, place, count, nc);
}

/* Call a function for groups of about equal size, with the first point and a constant count as its last arguments. */
#define IN_GROUPS(points, function, ...)                                                                               \
  for (int point = 0, left = (points), count; left; point += count, left -= count) {                                   \
    count = left <= most ? left : left <= 2 * most ? (left + 1) / 2 : left == 9 && most == 4 ? 3 : most;          \
    if (most >= 3 && count == 3) function(__VA_ARGS__, point, 3);                                                      \
    else if (most >= 4 && count == 4) function(__VA_ARGS__, point, 4);                                                 \
    else if (most >= 5 && count == 5) function(__VA_ARGS__, point, 5);                                                 \
    else if (most >= 6 && count == 6) function(__VA_ARGS__, point, 6);                                                 \
    else if (most >= 2 && count == 2) function(__VA_ARGS__, point, 2);                                                 \
    else function(__VA_ARGS__, point, 1);                                                                              \
  }

/* One span of axis 0: slide along axis 1. If axis 0 is mere padding, the columns lie in its one row. */
INLINE void sweep(const MassProduct *m, ptrdiff_t span0, const vec *weights, vec *const *rows, vec *const *columns,
                  const int nc, const int mode, const int w0, const int q0, const int w1, const int q1) {
  const int most = mode & DIAGONAL ? 1 : nc == 3 ? 4 : MAX_GROUP, padded = nc == 2 || (nc == 1 && w0 == 1 && m->padded);
  const ptrdiff_t spans = m->spans[1];
  const int *first = m->first[1];
  Window outer = {.lines = rows, .width = w0, .points = q0}, inner = {.width = w1, .points = q1};
  UNROLLED for (int c = 0; c < nc; c++) {
    outer.table[c] = m->table[0] + (m->slots[3 * c] * m->spans[0] + span0) * q0 * w0;
    inner.table[c] = m->table[1] + m->slots[3 * (c % 2) + 1] * spans * q1 * w1; /* components 0 and 2 share a slot */
  }
  ptrdiff_t opened = 0, closed = 0;
  for (ptrdiff_t span = 0; span < spans; span++) {
    for (; !padded && opened < first[span] + w1; opened++)
      IN_GROUPS(q0, open_column, columns[opened], &outer, 2 * nc * opened, nc)
    inner.lines = columns + first[span];
#pragma GCC unroll 1
    for (int q = 0; q < q0; q++, weights += q1 * ENTRIES(nc, mode))
      IN_GROUPS(q1, visit_points, weights, &inner, 2 * nc * q, nc, mode)
    UNROLLED for (int c = 0; c < nc; c++) inner.table[c] += q1 * w1;
    for (const ptrdiff_t next = span + 1 < spans ? first[span + 1] : opened; !padded && closed < next; closed++)
      IN_GROUPS(q0, close_column, columns[closed], &outer, 2 * nc * closed, nc)
  }
}

typedef void Sweep(const MassProduct *, ptrdiff_t, const vec *, vec *const *, vec *const *);

#define SWEEP(name, ...)                                                                                               \
  KERNEL void name(const MassProduct *m, ptrdiff_t span, const vec *weights, vec *const *rows, vec *const *columns) {  \
    sweep(m, span, weights, rows, columns, __VA_ARGS__);                                                               \
  }
#define ANY_SIZE m->width[0], m->points[0], m->width[1], m->points[1]
#define ALL_KINDS(X)                                                                                                   \
  X(scalar, 1, 0) X(pair, 2, 0) X(coupled_pair, 2, COUPLED) X(triple, 3, 0) X(coupled_triple, 3, COUPLED)              \
  X(inverted, 3, INVERTED) X(coupled_inverted, 3, COUPLED | INVERTED)
#define SCALARS(X, w, q) X(scalar_2d, 1, 0, 1, 1, w, q) X(scalar, 1, 0, w, q, w, q)
#define FORMS(X, w, q)                                                                                                 \
  SCALARS(X, w, q) X(pair, 2, 0, 1, 1, w, q) X(coupled_pair, 2, COUPLED, 1, 1, w, q) X(triple, 3, 0, w, q, w, q)       \
  X(coupled_triple, 3, COUPLED, w, q, w, q) X(coupled_inverted, 3, COUPLED | INVERTED, w, q, w, q)
#if LANES > 2 /* Constant widths and points pay only where the loops are short. */
#define SIZED_KINDS(X) FORMS(X, 3, 3) FORMS(X, 4, 3) FORMS(X, 4, 4) SCALARS(X, 5, 4) SCALARS(X, 5, 5) SCALARS(X, 6, 6)
#else
#define SIZED_KINDS(X) FORMS(X, 4, 4)
#endif

#define DEFINE_ANY(name, nc, kind) SWEEP(name, nc, kind, ANY_SIZE)
#define DEFINE_SIZED(name, nc, kind, w0, q0, w, q) SWEEP(name##_##w##_##q, nc, kind, w0, q0, w, q)
ALL_KINDS(DEFINE_ANY)
SIZED_KINDS(DEFINE_SIZED)
SWEEP(diagonal_1, 1, DIAGONAL, ANY_SIZE)
SWEEP(diagonal_2, 2, DIAGONAL | (m->mode & COUPLED), ANY_SIZE)
SWEEP(diagonal_3, 3, DIAGONAL | m->mode, ANY_SIZE)

static Sweep *choose_sweep(const MassProduct *m) {
#define MATCH_SIZED(name, nc, kind, w0, q0, w, q)                                                                      \
  if (m->components == nc && m->mode == (kind) && m->width[1] == w && m->points[1] == q && m->width[0] == w0 &&        \
      m->points[0] == q0)                                                                                              \
    return name##_##w##_##q;
#define MATCH_ANY(name, nc, kind)                                                                                      \
  if (m->components == nc && m->mode == (kind)) return name;
  SIZED_KINDS(MATCH_SIZED)
  ALL_KINDS(MATCH_ANY)
  return m->components == 1 ? diagonal_1 : m->components == 2 ? diagonal_2 : diagonal_3;
}
