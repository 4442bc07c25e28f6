/* The Python face of sparse assembly. The numbers inside the arrays are checked in assembly.py. */
#include "borrow.h"

static const void *borrow_list(Borrowed *held, PyObject *array, char type, ptrdiff_t length, int writable) {
  const Py_buffer *view = borrow(held, array, type, 1, writable);
  require(held, view->shape[0] == length, "mismatched lengths");
  return view->buf;
}

static Glued borrow_glued(Borrowed *held, PyObject *tuple) {
  PyObject *rows, *row_signs, *columns, *column_signs, *lowest, *starts, *states, *places, *indices, *values;
  Glued g = {0};
  if (!PyArg_ParseTuple(tuple, "OOOOOOOOOO", &rows, &row_signs, &columns, &column_signs, &lowest, &starts, &states,
                        &places, &indices, &values))
    return held->failed = 1, g;
  const Py_buffer *r = borrow(held, rows, 'i', 1, 0), *c = borrow(held, columns, 'i', 1, 0);
  const Py_buffer *l = borrow(held, lowest, 'i', 1, 0), *p = borrow(held, places, 'i', 1, 1);
  g.rows = r->buf, g.local_rows = r->shape[0], g.columns = c->buf, g.local_columns = c->shape[0];
  g.lowest = l->buf, g.glued_rows = l->shape[0], g.places = p->buf, g.glued_columns = p->shape[0];
  g.row_signs = borrow_list(held, row_signs, 'd', g.local_rows, 0);
  g.column_signs = borrow_list(held, column_signs, 'd', g.local_columns, 0);
  g.starts = (int64_t *)borrow_list(held, starts, 'l', g.glued_rows + 1, 1);
  g.states = (signed char *)borrow_list(held, states, 'b', g.glued_rows, 1);
  g.indices = borrow(held, indices, 'i', 1, 1)->buf, g.values = borrow(held, values, 'd', 1, 1)->buf;
  return g;
}

static Stencil borrow_stencil(Borrowed *held, PyObject *tuple) {
  PyObject *bands;
  Stencil s = {0};
  if (held->failed || !PyArg_ParseTuple(tuple, "nn(nnn)O", &s.offset, &s.patches, s.size, s.size + 1, s.size + 2, &bands))
    return held->failed = 1, s;
  const Py_buffer *b = borrow(held, bands, 'i', 4, 0);
  s.components = b->shape[0], s.bands = b->buf;
  require(held, s.components <= 3 && b->shape[1] == s.components && b->shape[3] == 4 &&
          b->shape[2] == s.size[0] + s.size[1] + s.size[2], "mismatched bands");
  return s;
}

PyObject *call_stencil_pattern(PyObject *self, PyObject *args) {
  PyObject *glued, *list;
  if (!PyArg_ParseTuple(args, "O!O!", &PyTuple_Type, &glued, &PyList_Type, &list)) return NULL;
  const Py_ssize_t count = PyList_GET_SIZE(list);
  Borrowed held = room_for(10 + count);
  Stencil *stencils = PyMem_Calloc(count + 1, sizeof(Stencil));
  if (!stencils) return finish(&held, -1);
  const Glued g = borrow_glued(&held, glued);
  for (Py_ssize_t i = 0; i < count; i++) stencils[i] = borrow_stencil(&held, PyList_GET_ITEM(list, i));
  const int status = held.failed ? 0 : glue_pattern(&g, NULL, stencils, count);
  PyMem_Free(stencils);
  return finish(&held, status);
}

PyObject *call_glue_stored(PyObject *self, PyObject *args) {
  PyObject *glued, *starts, *columns, *values;
  int pattern;
  if (!PyArg_ParseTuple(args, "O!OOOp", &PyTuple_Type, &glued, &starts, &columns, &values, &pattern)) return NULL;
  Borrowed held = room_for(13);
  const Glued g = borrow_glued(&held, glued);
  const StoredRows stored = {borrow_list(&held, starts, 'l', g.local_rows + 1, 0), borrow(&held, columns, 'i', 1, 0)->buf,
                             borrow(&held, values, 'd', 1, 0)->buf};
  if (!held.failed && !pattern) add_stored_rows(&g, &stored);
  return finish(&held, !held.failed && pattern ? glue_pattern(&g, &stored, NULL, 0) : 0);
}

PyObject *call_add_integrals(PyObject *self, PyObject *args) {
  PyObject *glued, *stencil, *first[3], *table[3], *integrals, *list;
  if (!PyArg_ParseTuple(args, "O!O!(OOO)(OOO)OO!", &PyTuple_Type, &glued, &PyTuple_Type, &stencil, first, first + 1,
                        first + 2, table, table + 1, table + 2, &integrals, &PyList_Type, &list))
    return NULL;
  Assembly in = {.weight_count = PyList_GET_SIZE(list)};
  Borrowed held = room_for(18 + in.weight_count);
  const Glued g = borrow_glued(&held, glued);
  in.stencil = borrow_stencil(&held, stencil);
  const Py_buffer *parts = borrow(&held, integrals, 'i', 2, 0);
  in.count = parts->shape[0], in.integrals = parts->buf;
  require(&held, parts->shape[1] * sizeof(int) == sizeof(Integral), "mismatched integrals");
  for (int a = 0; a < 3; a++) {
    const Py_buffer *t = borrow(&held, table[a], 'd', 4, 0);
    in.table[a] = t->buf, in.spans[a] = t->shape[1], in.points[a] = t->shape[2], in.width[a] = t->shape[3];
    in.first[a] = borrow_list(&held, first[a], 'i', in.spans[a], 0), in.size[a] = in.stencil.size[a];
    require(&held, t->shape[0] == FUNCTION_KINDS && in.spans[a] > 0 && in.points[a] > 0, "mismatched tables");
    if (!held.failed) require(&held, in.first[a][in.spans[a] - 1] + in.width[a] == in.size[a], "mismatched tables");
  }
  Weight weights[in.weight_count + 1];
  for (int w = 0; w < in.weight_count; w++) {
    const Py_buffer *view = borrow_as(&held, PyList_GET_ITEM(list, w), 'd', 4, PyBUF_STRIDES);
    weights[w].values = view->buf;
    for (int a = 0; !held.failed && a < 4; a++) {
      weights[w].strides[a] = view->strides[a] / (Py_ssize_t)sizeof(double);
      require(&held, view->shape[a] == (a ? in.spans[a - 1] * in.points[a - 1] : in.stencil.patches), "mismatched weights");
    }
  }
  in.weights = weights;
  return finish(&held, held.failed ? 0 : active_set->add_integrals(&in, &g));
}
