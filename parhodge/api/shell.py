"""The shells that users get. Each method of PETSc.Mat works on them or raises, whatever petsc4py would have done."""

from collections.abc import Callable
from numbers import Real
from typing import Any

from parhodge.api.crash_guards import convertible
from parhodge.api.lifetime import Lease
from parhodge.api.linear_maps import MAX_ENTRIES, LinearMap, formed, require_small
from parhodge.api.shell_context import context_of, make_shell, map_of, product_map, require_matrix
from parhodge.api.shell_methods import complete
from parhodge.base.parallel.agreement import callback_errors_unwrapped
from parhodge.base.parallel.runtime import PETSc

_WITHOUT_HANDLE = {"destroy", "handle", "refcount", "getRefCount"}
"""What may still be asked of a matrix that has been destroyed."""


def _needs_handle(name: str) -> bool:
    return not name.startswith("_") and name not in _WITHOUT_HANDLE and hasattr(PETSc.Mat, name)


class _Converted(PETSc.Mat):
    """What a shell becomes when it is converted in place."""


class Shell(PETSc.Mat):
    """A matrix that multiplies vectors and stores no entries. Its sums, products and transposes are shells too."""

    def __getattribute__(self, name: str) -> Any:
        if not self and _needs_handle(name):
            raise ValueError("the matrix has been destroyed")
        if self and PETSc.Mat.getType(self) != "python":  # it was converted through another reference
            self.__class__ = _Converted  # type: ignore[assignment]
        return PETSc.Mat.__getattribute__(self, name)

    def convert(self, mat_type: str | None = None, out: PETSc.Mat | None = None) -> PETSc.Mat:
        """Collective. Write the entries out as another type: in place without `out`, as for any PETSc.Mat."""
        if mat_type in (None, "same", "python"):
            return self if out is None else self.copy(out)
        if out is not None and out != self:
            return formed(self).convert(mat_type, out)
        require_small(self, MAX_ENTRIES)
        with convertible(self), callback_errors_unwrapped():
            super().convert(mat_type)
        self.__class__ = _Converted  # type: ignore[assignment]
        return self

    def duplicate(self, copy: bool = False) -> PETSc.Mat:
        """Collective. A new shell of the same sizes, which is zero unless `copy` is true."""
        return _like(self, map_of(self) if copy else map_of(self).times(0.0))

    def copy(self, result: PETSc.Mat | None = None, structure: Any = None) -> PETSc.Mat:
        """Collective. Copy the shell into `result`, or into a new shell. Later changes to one leave the other alone."""
        if result:
            return super().copy(result, structure)
        return _like(self, map_of(self), result)

    def transpose(self, out: PETSc.Mat | None = None) -> PETSc.Mat:
        """Collective. Transpose into `out`, or without it in place, as for any PETSc.Mat. That needs a square shell."""
        sizes = self.getSizes()[::-1]
        linear = map_of(self).transposed()
        is_empty = out is not None and not out
        if is_empty:
            return make_shell(out, linear, sizes, self.comm)
        out = self if out is None else out
        if (context := context_of(out)) is None or out.getSizes() != sizes:
            raise TypeError("transpose: this shell cannot be transposed in place; use transpose(PETSc.Mat())")
        context.change(out, linear)
        return out

    hermitianTranspose = transpose

    def axpy(self, alpha: float, X: PETSc.Mat, structure: Any = None) -> None:
        """Collective. Add alpha X to this shell."""
        require_matrix(X)
        if X.getSizes() != self.getSizes():
            raise ValueError(f"matrices of the sizes {self.getSizes()} and {X.getSizes()} cannot be added")
        self.getPythonContext().change(self, map_of(self).plus(map_of(X).times(float(alpha)), *self.createVecs()))

    def aypx(self, alpha: float, X: PETSc.Mat, structure: Any = None) -> None:
        """Collective. Make this shell alpha times itself, plus X."""
        total = self * alpha + X
        self.getPythonContext().change(self, map_of(total))

    def matMult(self, mat: PETSc.Mat, result: PETSc.Mat | None = None, fill: Any = None) -> PETSc.Mat:
        """Collective. This shell times `mat`. The product is dense if `mat` is, and else a shell."""
        require_matrix(mat)
        if mat.getType().endswith("dense"):
            return super().matMult(mat, result)
        return _product("AB", self, mat, result=result)

    def transposeMatMult(self, mat: PETSc.Mat, result: PETSc.Mat | None = None, fill: Any = None) -> PETSc.Mat:
        """Collective. The transpose of this shell times `mat`, as `matMult` gives it."""
        return self.transpose(Shell()).matMult(mat, result)

    def matTransposeMult(self, mat: PETSc.Mat, result: PETSc.Mat | None = None, fill: Any = None) -> PETSc.Mat:
        """Collective. This shell times the transpose of `mat`, as a shell."""
        return _product("ABt", self, mat, result=result)

    def ptap(self, P: PETSc.Mat, result: PETSc.Mat | None = None, fill: Any = None) -> PETSc.Mat:
        """Collective. P^T times this shell times P, as a shell."""
        return _product("PtAP", self, P, result=result)

    PtAP = ptap

    def __call__(self, x: PETSc.Vec, y: PETSc.Vec | None = None) -> PETSc.Vec:
        y = self.createVecLeft() if y is None else y
        self.mult(x, y)
        return y

    def __mul__(self, other: Any) -> Any:
        require_matrix(self)
        if isinstance(other, Real):
            return _like(self, map_of(self).times(float(other)))
        if isinstance(other, PETSc.Vec):
            return self(other)
        return self.matMult(other)

    def __rmul__(self, other: Any) -> Any:
        if isinstance(other, Real):
            return self * other
        return _product("AB", other, self)

    def __iadd__(self, other: Any) -> "Shell":
        if isinstance(other, Real):
            self.shift(other)
        else:
            self.axpy(1.0, other)
        return self

    def __isub__(self, other: Any) -> "Shell":
        if isinstance(other, Real):
            self.shift(-other)
        else:
            self.axpy(-1.0, other)
        return self

    def __imul__(self, other: Any) -> Any:
        self.scale(other)
        return self

    def __itruediv__(self, other: float) -> "Shell":
        return self.__imul__(1 / other)

    def __add__(self, other: Any) -> Any:
        return (+self).__iadd__(other)

    def __sub__(self, other: Any) -> Any:
        return (+self).__isub__(other)

    def __rsub__(self, other: Any) -> Any:
        return (-self).__iadd__(other)

    def __truediv__(self, other: float) -> Any:
        return self * (1 / other)

    def __pos__(self) -> Any:
        return self.copy()

    def __neg__(self) -> Any:
        return self * -1.0

    __radd__ = __add__
    __matmul__ = __mul__
    __rmatmul__ = __rmul__
    __array_ufunc__ = None  # or NumPy would take it for a sequence


def as_shell(inner: PETSc.Mat, lease: Lease) -> PETSc.Mat:
    """Collective. A user's view of one of the solver's own shells, which the lease keeps alive."""

    def leased(action: Callable[..., None]) -> Callable[..., None]:
        def run(*vectors: PETSc.Vec) -> None:
            _ = lease.group.comm  # raises if it has been freed
            action(*vectors)

        return run

    diagonal = leased(inner.getDiagonal) if hasattr(inner.getPythonContext(), "getDiagonal") else None
    return _like(inner, LinearMap(leased(inner.mult), leased(inner.multTranspose), diagonal))


def _like(model: PETSc.Mat, linear: LinearMap, empty: PETSc.Mat | None = None) -> PETSc.Mat:
    return make_shell(Shell() if empty is None else empty, linear, model.getSizes(), model.comm)


def _product(kind: str, *factors: PETSc.Mat, result: PETSc.Mat | None = None) -> PETSc.Mat:
    product = make_shell(Shell(), *product_map(kind, *factors), factors[0].comm)
    return product if result is None else product.copy(result)


complete(Shell)
