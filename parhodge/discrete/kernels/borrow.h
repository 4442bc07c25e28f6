/* Checked access to the arrays of one call from Python. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "kernels.h"

extern const InstructionSet *active_set;
PyObject *call_stencil_pattern(PyObject *, PyObject *), *call_glue_stored(PyObject *, PyObject *),
    *call_add_integrals(PyObject *, PyObject *);

/* After the first failure `borrow` gives an empty view, so callers check once, in `finish`. */
typedef struct {
  Py_buffer *views;
  int count, failed;
} Borrowed;

static inline Borrowed room_for(Py_ssize_t arrays) {
  Py_buffer *views = PyMem_Malloc(arrays * sizeof(Py_buffer));
  if (!views) PyErr_NoMemory();
  return (Borrowed){views, 0, !views};
}

static inline void require(Borrowed *held, int condition, const char *message) {
  if (condition || held->failed) return;
  PyErr_SetString(PyExc_ValueError, message);
  held->failed = 1;
}

static inline const Py_buffer *borrow_as(Borrowed *held, PyObject *array, char type, int dimensions, int flags) {
  static Py_ssize_t no_shape[MAX_DIMENSION + 2];
  static const Py_buffer nothing = {.shape = no_shape};
  Py_buffer *view = held->views + held->count;
  if (held->failed || PyObject_GetBuffer(array, view, flags | PyBUF_FORMAT)) {
    held->failed = 1;
    return &nothing;
  }
  held->count++;
  require(held, view->format[0] == type && !view->format[1] && view->ndim == dimensions, "wrong array type or rank");
  return held->failed ? &nothing : view;
}

static inline const Py_buffer *borrow(Borrowed *held, PyObject *array, char type, int dimensions, int writable) {
  return borrow_as(held, array, type, dimensions, PyBUF_C_CONTIGUOUS | (writable ? PyBUF_WRITABLE : 0));
}

static inline PyObject *finish(Borrowed *held, int status) {
  while (held->count) PyBuffer_Release(held->views + --held->count);
  PyMem_Free(held->views);
  if (held->failed) return NULL;
  if (status) return PyErr_NoMemory();
  Py_RETURN_NONE;
}
