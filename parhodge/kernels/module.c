/* The Python face of the kernels: it checks the arrays and picks the instruction set of the CPU at hand. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <string.h>

#include "kernels.h"

static const InstructionSet *supported[3], *active;
static int supported_count;

/* The arrays of one call. After the first failure `borrow` gives an empty view, so callers check once, in `finish`. */
typedef struct {
  Py_buffer views[4 * MAX_DIMENSION + 3];
  int count, failed;
} Borrowed;

static void require(Borrowed *held, int condition, const char *message) {
  if (condition || held->failed) return;
  PyErr_SetString(PyExc_ValueError, message);
  held->failed = 1;
}

static const Py_buffer *borrow(Borrowed *held, PyObject *array, char type, int dimensions, int writable) {
  static Py_ssize_t no_shape[MAX_DIMENSION + 1];
  static const Py_buffer nothing = {.shape = no_shape};
  Py_buffer *view = held->views + held->count;
  if (held->failed || PyObject_GetBuffer(array, view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | (writable ? PyBUF_WRITABLE : 0))) {
    held->failed = 1;
    return &nothing;
  }
  held->count++;
  require(held, view->format[0] == type && !view->format[1] && view->ndim == dimensions, "wrong array type or rank");
  return held->failed ? &nothing : view;
}

static PyObject *finish(Borrowed *held, int status) {
  while (held->count) PyBuffer_Release(held->views + --held->count);
  if (held->failed) return NULL;
  if (status) return PyErr_NoMemory();
  Py_RETURN_NONE;
}

static Lines as_lines(const Py_buffer *view) { return (Lines){view->shape[0], view->shape[1], view->shape[2], view->buf}; }

static PyObject *mass_product(PyObject *self, PyObject *args) {
  PyObject *first[3], *table[3], *slots, *weights, *x, *y;
  if (!PyArg_ParseTuple(args, "(OOO)(OOO)OOOO", first, first + 1, first + 2, table, table + 1, table + 2, &slots,
                        &weights, &x, &y))
    return NULL;
  Borrowed held = {.count = 0};
  const Py_buffer *in = borrow(&held, x, 'd', 5, 0), *out = borrow(&held, y, 'd', 5, 1);
  const Py_buffer *w = borrow(&held, weights, 'd', 8, 0), *s = borrow(&held, slots, 'i', 2, 0);
  MassProduct m = {.patches = in->shape[0], .components = in->shape[1], .coupled = w->shape[6] > in->shape[1], .slots = s->buf,
                   .extruded = w->shape[1] == 1, .weights = w->buf, .x = in->buf, .y = out->buf};
  require(&held, m.components >= 1 && m.components <= 3 && in->len == out->len, "mismatched vectors");
  require(&held, s->shape[0] == m.components && s->shape[1] == 3, "mismatched slots");
  require(&held, w->shape[0] == m.patches && w->shape[7] == active->lanes, "the weights were packed for another instruction set");
  require(&held, w->shape[6] == (m.coupled ? m.components * (m.components + 1) / 2 : m.components), "mismatched weights");
  for (int a = 0; a < 3; a++) {
    const Py_buffer *f = borrow(&held, first[a], 'i', 1, 0), *t = borrow(&held, table[a], 'd', 4, 0);
    m.size[a] = in->shape[a + 2], m.spans[a] = f->shape[0], m.first[a] = f->buf, m.table[a] = t->buf;
    m.width[a] = t->shape[a < 2 ? 3 : 2];
    if (a < 2) m.points[a] = t->shape[2];
    require(&held, m.spans[a] > 0 && t->shape[1] == m.spans[a], "mismatched spans");
    require(&held, w->shape[(a + 1) % 3 + 1] == m.spans[a] || (a == 2 && m.extruded), "mismatched weights");
    require(&held, a == 2 || (m.width[a] <= MAX_WIDTH && w->shape[a + 4] == m.points[a]), "mismatched tables");
    if (!held.failed) require(&held, m.first[a][m.spans[a] - 1] + m.width[a] <= m.size[a], "a table runs past the vector");
  }
  return finish(&held, held.failed ? 0 : active->mass_product(&m));
}

static PyObject *sparse_along(PyObject *self, PyObject *args) {
  PyObject *starts, *columns, *values, *x, *y;
  if (!PyArg_ParseTuple(args, "OOOOO", &starts, &columns, &values, &x, &y)) return NULL;
  Borrowed held = {.count = 0};
  const Py_buffer *rows = borrow(&held, starts, 'i', 1, 0);
  const SparseRows matrix = {rows->buf, borrow(&held, columns, 'i', 1, 0)->buf, borrow(&held, values, 'd', 1, 0)->buf};
  const Lines in = as_lines(borrow(&held, x, 'd', 3, 0)), out = as_lines(borrow(&held, y, 'd', 3, 1));
  require(&held, in.before == out.before && in.after == out.after && rows->shape[0] == out.length + 1, "mismatched shapes");
  return finish(&held, held.failed ? 0 : active->sparse_along(&matrix, &in, &out));
}

static PyObject *banded_solve_along(PyObject *self, PyObject *args) {
  PyObject *factors, *pivots, *x;
  BandedFactors lu;
  if (!PyArg_ParseTuple(args, "OOiiO", &factors, &pivots, &lu.lower, &lu.upper, &x)) return NULL;
  Borrowed held = {.count = 0};
  const Py_buffer *f = borrow(&held, factors, 'd', 2, 0), *p = borrow(&held, pivots, 'i', 1, 0);
  const Lines lines = as_lines(borrow(&held, x, 'd', 3, 1));
  lu.factors = f->buf, lu.pivots = p->buf;
  require(&held, f->shape[0] == lines.length && p->shape[0] == lines.length && f->shape[1] == 2 * lu.lower + lu.upper + 1,
          "mismatched shapes");
  return finish(&held, held.failed ? 0 : active->banded_solve_along(&lu, &lines));
}

static PyObject *local_projections(PyObject *self, PyObject *args) {
  PyObject *axes, *slots, *weights, *solutions;
  LocalProjections p;
  if (!PyArg_ParseTuple(args, "O!OiOO", &PyTuple_Type, &axes, &slots, &p.own, &weights, &solutions)) return NULL;
  Borrowed held = {.count = 0};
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
  return finish(&held, held.failed ? 0 : active->local_projections(&p));
}

static PyObject *instruction_sets(PyObject *self, PyObject *unused) {
  PyObject *names = PyTuple_New(supported_count);
  for (int i = 0; names && i < supported_count; i++) PyTuple_SET_ITEM(names, i, PyUnicode_FromString(supported[i]->name));
  return names;
}

static PyObject *active_set(PyObject *self, PyObject *unused) { return Py_BuildValue("si", active->name, active->lanes); }

static PyObject *select_set(PyObject *self, PyObject *args) {
  const char *name;
  if (!PyArg_ParseTuple(args, "s", &name)) return NULL;
  for (int i = 0; i < supported_count; i++)
    if (!strcmp(name, supported[i]->name)) {
      active = supported[i];
      Py_RETURN_NONE;
    }
  return PyErr_Format(PyExc_ValueError, "this CPU does not run the instruction set '%s'", name);
}

static PyMethodDef methods[] = {
    {"mass_product", mass_product, METH_VARARGS, NULL},
    {"sparse_along", sparse_along, METH_VARARGS, NULL},
    {"banded_solve_along", banded_solve_along, METH_VARARGS, NULL},
    {"local_projections", local_projections, METH_VARARGS, NULL},
    {"instruction_sets", instruction_sets, METH_NOARGS, NULL},
    {"active", active_set, METH_NOARGS, NULL},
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
  active = supported[0];
  return PyModule_Create(&module);
}
