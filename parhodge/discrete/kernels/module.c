/* The Python face of the kernels: it checks the arrays and picks the instruction set of the CPU at hand. */
#include "borrow.h"

const InstructionSet *active_set;
static const InstructionSet *supported[3];
static int supported_count;

static Lines as_lines(const Py_buffer *view) { return (Lines){view->shape[0], view->shape[1], view->shape[2], view->buf}; }

static PyObject *mass_product(PyObject *self, PyObject *args) {
  PyObject *first[3], *table[3], *slots, *weights, *scales, *x, *y;
  MassProduct m;
  if (!PyArg_ParseTuple(args, "(OOO)(OOO)OOOiO!O!", first, first + 1, first + 2, table, table + 1, table + 2, &slots,
                        &weights, &scales, &m.mode, &PyList_Type, &x, &PyList_Type, &y))
    return NULL;
  const Py_ssize_t vectors = PyList_GET_SIZE(x);
  if (vectors < 1 || vectors > MAX_VECTORS || PyList_GET_SIZE(y) != vectors)
    return PyErr_Format(PyExc_ValueError, "a product takes from 1 to %d vectors", MAX_VECTORS);
  Borrowed held = room_for(9 + 2 * vectors);
  const Py_buffer *in = NULL;
  for (m.vectors = 0; m.vectors < vectors; m.vectors++) {
    const Py_buffer *given = borrow(&held, PyList_GET_ITEM(x, m.vectors), 'd', 5, 0);
    const Py_buffer *image = borrow(&held, PyList_GET_ITEM(y, m.vectors), 'd', 5, 1);
    if (!in) in = given;
    require(&held, given->len == in->len && image->len == in->len, "mismatched vectors");
    m.x[m.vectors] = given->buf, m.y[m.vectors] = image->buf;
  }
  const Py_buffer *w = borrow(&held, weights, 'd', 8, 0), *s = borrow(&held, slots, 'i', 2, 0);
  const Py_buffer *factors = borrow(&held, scales, 'd', 1, 0);
  const int lanes = active_set->lanes;
  m.patches = in->shape[0], m.components = in->shape[1], m.extruded = w->shape[1] == 1;
  m.slots = s->buf, m.weights = w->buf, m.scales = factors->buf;
  m.mode = (m.mode & (INVERTED | DIAGONAL)) | (w->shape[6] > m.components ? COUPLED : 0);
  require(&held, m.components >= 1 && m.components <= 3, "mismatched vectors");
  require(&held, s->shape[0] == m.components && s->shape[1] == 3, "mismatched slots");
  if (!held.failed) require(&held, m.components == 3 ? m.slots[1] == m.slots[7] : !(m.mode & INVERTED), "mismatched slots");
  require(&held, w->shape[7] == lanes, "the weights were packed for another instruction set");
  require(&held, w->shape[6] == ENTRIES(m.components, m.mode) && factors->shape[0] == m.patches, "mismatched weights");
  for (int a = 0; a < 3; a++) {
    const Py_buffer *f = borrow(&held, first[a], 'i', 1, 0), *t = borrow(&held, table[a], 'd', 4, 0);
    m.size[a] = in->shape[a + 2], m.spans[a] = f->shape[0], m.first[a] = f->buf, m.table[a] = t->buf;
    m.width[a] = t->shape[2];
    if (a < 2) m.points[a] = t->shape[3];
    else m.across = t->shape[3] == 1;
    require(&held, m.spans[a] > 0 && t->shape[0] == 2 && t->shape[1] == m.spans[a], "mismatched spans");
    require(&held, w->shape[(a + 1) % 3 + 1] == m.spans[a] || (a == 2 && m.extruded), "mismatched weights");
    require(&held, a == 2 ? m.across || t->shape[3] == lanes : w->shape[a + 4] == m.points[a], "mismatched tables");
    if (held.failed) break;
    require(&held, m.first[a][m.spans[a] - 1] + m.width[a] <= m.size[a], "a table runs past the vector");
  }
  require(&held, w->shape[0] == (m.across ? (m.patches + lanes - 1) / lanes : m.patches), "mismatched weights");
  m.padded = !held.failed && m.components < 3 && m.size[0] == 1 && m.spans[0] * m.points[0] == 1 &&
             m.table[0][0] == 1.0 && m.table[0][1] == 1.0;
  require(&held, m.components != 2 || m.padded, "two components need two dimensions");
  return finish(&held, held.failed ? 0 : active_set->mass_product(&m));
}

static PyObject *kronecker(PyObject *self, PyObject *args) {
  PyObject *factors, *numbers, *values, *scratch, *x, *y;
  int lanes;
  if (!PyArg_ParseTuple(args, "iOOOOOO", &lanes, &factors, &numbers, &values, &scratch, &x, &y)) return NULL;
  Borrowed held = room_for(6);
  const Py_buffer *f = borrow(&held, factors, 'l', 3, 0), *halves = borrow(&held, scratch, 'd', 2, 1);
  Kronecker k = {.components = f->shape[0], .dimension = f->shape[1], .factors = f->buf, .scratch = halves->buf,
                 .room = halves->shape[1]};
  require(&held, lanes == active_set->lanes, "the factors were packed for another instruction set");
  require(&held, k.dimension >= 1 && k.dimension <= MAX_DIMENSION, "too many axes");
  const Py_buffer *in = borrow(&held, x, 'd', k.dimension + 2, 0), *out = borrow(&held, y, 'd', k.dimension + 2, 1);
  k.numbers = borrow(&held, numbers, 'i', 1, 0)->buf, k.values = borrow(&held, values, 'd', 1, 0)->buf;
  k.patches = in->shape[0], k.x = in->buf, k.y = out->buf;
  require(&held, out->shape[0] == k.patches && in->shape[1] == k.components && out->shape[1] == k.components,
          "mismatched vectors");
  for (int a = 0; !held.failed && a < k.dimension; a++) k.columns[a] = in->shape[a + 2], k.rows[a] = out->shape[a + 2];
  return finish(&held, held.failed ? 0 : active_set->kronecker(&k));
}

static PyObject *sparse_along(PyObject *self, PyObject *args) {
  PyObject *starts, *columns, *values, *x, *y;
  if (!PyArg_ParseTuple(args, "OOOOO", &starts, &columns, &values, &x, &y)) return NULL;
  Borrowed held = room_for(5);
  const Py_buffer *rows = borrow(&held, starts, 'i', 1, 0);
  const SparseRows matrix = {rows->buf, borrow(&held, columns, 'i', 1, 0)->buf, borrow(&held, values, 'd', 1, 0)->buf};
  const Lines in = as_lines(borrow(&held, x, 'd', 3, 0)), out = as_lines(borrow(&held, y, 'd', 3, 1));
  require(&held, in.before == out.before && in.after == out.after && rows->shape[0] == out.length + 1, "mismatched shapes");
  return finish(&held, held.failed ? 0 : active_set->sparse_along(&matrix, &in, &out));
}

static PyObject *banded_solve_along(PyObject *self, PyObject *args) {
  PyObject *factors, *pivots, *x;
  BandedFactors lu;
  if (!PyArg_ParseTuple(args, "OOiiO", &factors, &pivots, &lu.lower, &lu.upper, &x)) return NULL;
  Borrowed held = room_for(5);
  const Py_buffer *f = borrow(&held, factors, 'd', 2, 0), *p = borrow(&held, pivots, 'i', 1, 0);
  const Lines lines = as_lines(borrow(&held, x, 'd', 3, 1));
  lu.factors = f->buf, lu.pivots = p->buf;
  require(&held, f->shape[0] == lines.length && p->shape[0] == lines.length && f->shape[1] == 2 * lu.lower + lu.upper + 1,
          "mismatched shapes");
  return finish(&held, held.failed ? 0 : active_set->banded_solve_along(&lu, &lines));
}

static PyObject *local_projections(PyObject *self, PyObject *args) {
  PyObject *axes, *slots, *weights, *solutions;
  LocalProjections p;
  if (!PyArg_ParseTuple(args, "O!OiOO", &PyTuple_Type, &axes, &slots, &p.own, &weights, &solutions)) return NULL;
  Borrowed held = room_for(4 * MAX_DIMENSION + 3);
  p.dimension = PyTuple_GET_SIZE(axes);
  require(&held, p.dimension >= 1 && p.dimension <= MAX_DIMENSION, "too many axes");
  const Py_buffer *s = borrow(&held, slots, 'i', 2, 0), *w = borrow(&held, weights, 'd', p.dimension + 1, 0);
  p.components = s->shape[0], p.slots = s->buf, p.weights = w->buf;
  p.solutions = borrow(&held, solutions, 'd', p.dimension + 1, 1)->buf;
  require(&held, s->shape[1] == p.dimension && w->shape[0] == p.components * (p.components + 1) / 2, "mismatched weights");
  for (int a = 0; !held.failed && a < p.dimension; a++) {
    PyObject *start, *basis[2], *unit;
    held.failed = !PyArg_ParseTuple(PyTuple_GET_ITEM(axes, a), "OOOO", &start, basis, basis + 1, &unit);
    if (held.failed) break;
    const Py_buffer *corners = borrow(&held, start, 'i', 1, 0);
    p.start[a] = corners->buf, p.rows[a] = corners->shape[0], p.grid[a] = w->shape[a + 1];
    p.unit[a] = borrow(&held, unit, 'd', 2, 0)->buf;
    for (int slot = 0; slot < 2; slot++) {
      const Py_buffer *b = borrow(&held, basis[slot], 'd', 3, 0);
      p.basis[a][slot] = b->buf, p.functions[a][slot] = b->shape[1], p.points[a] = b->shape[2];
    }
    for (ptrdiff_t row = 0; !held.failed && row < p.rows[a]; row++)
      require(&held, p.start[a][row] >= 0 && p.start[a][row] + p.points[a] <= p.grid[a], "a box runs past the weights");
  }
  return finish(&held, held.failed ? 0 : active_set->local_projections(&p));
}

static PyObject *instruction_sets(PyObject *self, PyObject *unused) {
  PyObject *names = PyTuple_New(supported_count);
  for (int i = 0; names && i < supported_count; i++) PyTuple_SET_ITEM(names, i, PyUnicode_FromString(supported[i]->name));
  return names;
}

static PyObject *active(PyObject *self, PyObject *unused) {
  return Py_BuildValue("si", active_set->name, active_set->lanes);
}

static PyObject *select_set(PyObject *self, PyObject *args) {
  const char *name;
  if (!PyArg_ParseTuple(args, "s", &name)) return NULL;
  for (int i = 0; i < supported_count; i++)
    if (!strcmp(name, supported[i]->name)) {
      active_set = supported[i];
      Py_RETURN_NONE;
    }
  return PyErr_Format(PyExc_ValueError, "this CPU does not run the instruction set '%s'", name);
}

static PyMethodDef methods[] = {
    {"mass_product", mass_product, METH_VARARGS, NULL},
    {"sparse_along", sparse_along, METH_VARARGS, NULL},
    {"banded_solve_along", banded_solve_along, METH_VARARGS, NULL},
    {"kronecker", kronecker, METH_VARARGS, NULL},
    {"stencil_pattern", call_stencil_pattern, METH_VARARGS, NULL},
    {"add_integrals", call_add_integrals, METH_VARARGS, NULL},
    {"glue_stored", call_glue_stored, METH_VARARGS, NULL},
    {"local_projections", local_projections, METH_VARARGS, NULL},
    {"instruction_sets", instruction_sets, METH_NOARGS, NULL},
    {"active", active, METH_NOARGS, NULL},
    {"select", select_set, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, "_compiled", NULL, -1, methods};

PyMODINIT_FUNC PyInit__compiled(void) {
  supported_count = 0;
#ifdef __x86_64__
  __builtin_cpu_init();
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    if (__builtin_cpu_supports("avx512f")) supported[supported_count++] = &avx512_kernels;
    supported[supported_count++] = &avx2_kernels;
  }
#endif
  supported[supported_count++] = &portable_kernels;
  active_set = supported[0];
  return PyModule_Create(&module);
}
