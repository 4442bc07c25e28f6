"""Tries everything on shells, and prints what worked and what raised. After a crash, the last line names the trial.

The words after the program's name are trials to leave out.
"""

import copy
import json
import pickle
import re
import sys

import numpy as np

import parhodge
from parhodge.base.parallel.runtime import MPI, PETSc, SLEPc

CASE = {
    "geometry": {"shape": "box", "size": [1, 2]},
    "mesh": {"degree": 2, "elements": 3},
    "problem": {"kind": "source", "form": 1, "beta": 1, "source": [1, 1]},
}
with parhodge.Operators(CASE) as operators:
    HODGE, M, D = operators.hodge(1), operators.mass(1), operators.incidence(0)
with parhodge.Operators(CASE, settings={"solver.operator": "matrix_free"}) as operators:
    FREE = operators.mass(1)
SIZES, FIRST = M.getSizes(), M.getOwnershipRange()[0]


def ones():
    vector = M.createVecRight()
    vector.set(1)
    return vector


def rows():
    return PETSc.IS().createStride(SIZES[0][0], FIRST, 1)


def dense():
    return M.convert("dense", PETSc.Mat())


def argument(method, kind, name):
    by_kind = {"Vec": ones, "Mat": M.copy, "IS": rows, "Viewer": PETSc.Viewer.STDERR, "DM": PETSc.DMShell().create}
    by_kind["NullSpace"] = lambda: PETSc.NullSpace().create(constant=True)
    by_kind["LGMap"] = lambda: PETSc.LGMap().create(range(SIZES[0][1]))
    by_kind["Scatter"] = lambda: PETSc.Scatter.toAll(ones())[0]
    if kind in by_kind:
        return by_kind[kind]()
    by_name = {"size": SIZES, "isrows": [rows()], "mats": [[M]], "row": FIRST, "col": FIRST, "dims": [SIZES[0][0]]}
    by_name |= {"rows": [FIRST], "cols": [FIRST], "values": [1.0], "ord_type": "nd", "vec_type": "standard"}
    by_name |= {"name": "a", "prefix": "a_", "mat_type": "aij", "obj": ones(), "option": PETSc.Mat.Option.SYMMETRIC}
    by_name |= {"I": [0] * (SIZES[0][0] + 1), "J": [], "V": []}
    return by_name.get(name, 1)


def call(shell, method):
    member = getattr(shell, method)
    if not callable(member) or isinstance(member, type):
        return
    text = getattr(PETSc.Mat, method).__doc__ or ""
    listed = found[1] if (found := re.search(r"\(self,? ?(.*?)\)", text)) else ""
    required = [part.split(":")[0].split() + part.split(":")[1:] for part in listed.split(",") if "=" not in part]
    pairs = [(a[1].strip(), a[0]) if ":" in listed and len(a) > 1 else ("", *a)[-2:] for a in required if a]
    member(*(argument(method, *pair) for pair in pairs))


def solve(shell, preconditioner, method="gmres", other=None):
    solver = PETSc.KSP().create()
    solver.setOperators(shell, other)
    solver.setType(method)
    solver.getPC().setType(preconditioner)
    solver.setTolerances(max_it=50)
    solver.solve(ones(), ones())


def eigenvalues(a, b, transform, kind="krylovschur", target=1.0):
    solver = SLEPc.EPS().create()
    solver.setOperators(a, b)
    solver.setType(kind)
    solver.setTarget(target)
    solver.getST().setType(transform)
    solver.setTolerances(max_it=5)
    solver.solve()


def from_petsc(shell):
    """As a plain PETSc.Mat, which has none of the Python class's checks."""
    solver = PETSc.KSP().create()
    solver.setOperators(shell)
    return solver.getOperators()[0]


USES = """
    A*x; A@x; A(x); x*A; A*2; 2*A; np.float64(2)*A; A/2; 2/A; -A; +A; A+1; 1-A; A+x; A*A; A+A; A-A; A*M; M*A; A+M; M+A
    M-A; A*D; D*A; A+D; A[0,0]; A[:,:]; A.__setitem__((0,0),1); M.copy().__iadd__(A); A.__iadd__(M); A.__imul__(2)
    np.asarray(A); A*np.ones(24); np.ones(24)@A; copy.copy(A)*x; copy.deepcopy(A)*x; pickle.dumps(A); repr(A)
    A.mult(x,x); A.multTranspose(x,x); A.multAdd(x,x,x); A.mult(x,D.createVecRight()); A.mult(PETSc.Vec(),x)
    A.multTransposeAdd(x,D.createVecRight(),ones()); A.getDiagonal(D.createVecRight())
    A.getRowSum(D.createVecRight()); A.getColumnVector(99); A.getColumnVector(0,D.createVecRight())
    A.diagonalScale(D.createVecRight()); A.axpy(1,PETSc.Mat()); A.norm(0); A.norm(3); A.convert("aij")
    A.convert("dense"); A.convert("aij",PETSc.Mat()); A.convert("nonsense"); A.transpose(PETSc.Mat())*x
    A.copy(M.copy()); M.copy(A); A.matMult(dense()); dense().matMult(A); A.ptap(D); M.matMult(A)
    M.transposeMatMult(A); M.matTransposeMult(A); M.ptap(A); M.rart(A); M.matMatMult(A,M); M.kron(A)
    M.copy().axpy(1,A); M.copy().aypx(1,A); dense().axpy(1,A); M.equal(A); M.isTranspose(A); M.transpose(A)
    PETSc.Mat().createTranspose(A)*x; PETSc.Mat().createNormal(A)*x; PETSc.Mat().createNest([[A]])*x
    PETSc.Mat().createNest([[A]]).convert("aij"); PETSc.Mat().createTranspose(A).convert("aij")
    A.createSubMatrix(rows())*x; A.view(PETSc.Viewer().createBinary("shell.bin","w")); solve(A,"lu","preonly",M)
    A.destroy()*x; A.destroy().getSize(); A.destroy().size; M+A.destroy(); M*A.destroy(); A.destroy()[0,0]
    A.destroy().destroy(); eigenvalues(A,None,"shift"); eigenvalues(A,M,"shift"); eigenvalues(M,A,"shift")
    eigenvalues(A,None,"sinvert"); eigenvalues(A,M,"sinvert"); eigenvalues(M,A,"sinvert"); eigenvalues(A,A,"sinvert")
    eigenvalues(A,M,"sinvert",target=0); eigenvalues(A,M,"cayley"); eigenvalues(A,M,"precond","gd")
    eigenvalues(A,M,"shift","lapack"); A.convert("aij")[FIRST,FIRST]; (copy.copy(A).convert("aij"),A[FIRST,FIRST],A*x)
    (from_petsc(A).setType("aij"),A.getSize()); A.convert("dense",A)
"""
PRECONDITIONERS = "none jacobi pbjacobi bjacobi sor ilu icc lu cholesky asm gasm gamg hypre svd redundant eisenstat"


def trials():
    methods = [name for name in dir(PETSc.Mat) if name[0] != "_" and name not in ("incRef", "decRef")]
    yield from (f"call(A,{name!r})" for name in methods)
    yield from (use.strip() for use in re.split("[;\n]", USES) if use.strip())
    yield from (f"solve(A,{name!r})" for name in PRECONDITIONERS.split())
    yield from (f"call(from_petsc(A),{name!r})" for name in methods)


for trial in trials():
    if trial in sys.argv:
        continue
    outcomes = []
    for original in (HODGE, FREE):
        if MPI.COMM_WORLD.rank == 0:
            print("trying", trial, flush=True)
        try:
            eval(trial, {"np": np, "copy": copy, "pickle": pickle} | globals(), {"A": original.copy(), "x": ones()})
            outcomes.append("works")
        except Exception as error:
            outcomes.append(f"{type(error).__name__}: {error}")
    PETSc.garbage_cleanup()  # a failed call may have left something that cannot be destroyed
    if MPI.COMM_WORLD.rank == 0:
        print("outcome", json.dumps([trial, *outcomes]), flush=True)
if MPI.COMM_WORLD.rank == 0:
    print("finished", flush=True)
