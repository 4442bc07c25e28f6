"""Sorts the methods of PETSc.Mat for a shell: inherited, checked, served from its entries, or refused.

A call may come from one rank alone, so the errors here are not ParhodgeErrors, which all ranks must share.
"""

from collections.abc import Callable
from typing import Any

from parhodge.api.crash_guards import NO_ENTRIES
from parhodge.api.shell_context import context_of, require_vector
from parhodge.base.parallel.agreement import callback_errors_unwrapped
from parhodge.base.parallel.runtime import PETSc

_INHERITED = """
    appendOptionsPrefix assemble assemblyBegin assemblyEnd bindToCPU boundToCPU compose createSubMatrix createVecLeft
    createVecRight createVecs decRef diagonalScale getAttr getBlockSize getBlockSizes getClassId getClassName
    getColumnVector getComm getDM getDiagonal getDict getLocalSize getName getNearNullSpace getNullSpace getOption
    getOptionsPrefix getOwnershipIS getOwnershipRange getOwnershipRangeColumn getOwnershipRanges
    getOwnershipRangesColumn getPythonContext getRefCount getRowSum getSize getSizes getTabLevel getTransposeNullSpace
    getType getVecLeft getVecRight getVecType getVecs incRef incrementTabLevel isAssembled isHermitianKnown
    isSymmetricKnown norm query scale setAttr setBlockSize setBlockSizes setDM setFromOptions setName setNearNullSpace
    setNullSpace setOption setOptionsPrefix setTabLevel setTransposeNullSpace setUp shift stateGet stateIncrease
    stateSet view viewFromOptions zeroEntries SOR getLGMap setLGMap setVecType isHermitian isSymmetric
    isStructurallySymmetric matMatMult rart
"""
_PRODUCTS = "mult multAdd multHermitian multHermitianAdd multTranspose multTransposeAdd"
_READERS = "getRow getValue getValues getValuesCSR __getitem__"


def _checked_product(name: str) -> Callable[..., None]:
    is_transposed = name not in ("mult", "multAdd")

    def method(self: PETSc.Mat, x: PETSc.Vec, *others: PETSc.Vec, **named: PETSc.Vec) -> None:
        rows, columns = self.getSizes()
        if is_transposed:
            rows, columns = columns, rows
        require_vector("x", x, columns)
        labels = ("y",) if len(others) + len(named) == 1 else ("v", "y")
        for label, vector in (*zip(labels, others), *named.items()):
            require_vector(label, vector, rows)
            if label == "y" and vector == x:
                raise ValueError("x and y must be different vectors")
        with callback_errors_unwrapped():
            getattr(PETSc.Mat, name.replace("Hermitian", "Transpose"))(self, x, *others, **named)

    return method


def _reader(name: str) -> Callable[..., Any]:
    def method(self: PETSc.Mat, *arguments: Any, **named: Any) -> Any:
        if (context := context_of(self)) is None:  # it was converted through another reference
            return getattr(PETSc.Mat, name)(self, *arguments, **named)
        if self.comm.size > 1:  # reading is not collective, and forming the entries is
            raise TypeError(f"{name}: {NO_ENTRIES}")
        return getattr(context.entries(self), name)(*arguments, **named)

    return method


def _refusal(name: str) -> Callable[..., Any]:
    def method(*_: Any, **__: Any) -> Any:
        raise TypeError(f"{name}: {NO_ENTRIES}")

    return method


def complete(shell: type) -> None:
    """Give the class of shells the methods that it lacks.

    What is not known to work is refused, so a method that a later petsc4py adds is safe too.
    """
    for name in _PRODUCTS.split():
        setattr(shell, name, _checked_product(name))
    for name in _READERS.split():
        setattr(shell, name, _reader(name))
    public = {name for name in dir(PETSc.Mat) if name[0] != "_"} | {"__setitem__", "__dlpack__", "__dlpack_device__"}
    for name in public - {*vars(shell), *_INHERITED.split(), "destroy"}:
        member = getattr(PETSc.Mat, name, None)
        if callable(member) and not isinstance(member, type):
            setattr(shell, name, _refusal(name))
