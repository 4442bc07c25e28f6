"""Uses what `Operators` gives out for longer than a careful user would. It checks itself, on any number of ranks."""

import gc
import weakref

import numpy as np
from numpy.testing import assert_allclose, assert_raises_regex

import parhodge
from parhodge import InputError, to_numpy, to_scipy
from parhodge.base.parallel.runtime import MPI, PETSc

world = MPI.COMM_WORLD
CASE = {
    "geometry": {"patches": [{"map": ["u", "v"]}, {"map": ["2 - v", "u"]}]},
    "mesh": {"degree": 2, "elements": 3},
    "problem": {"kind": "source", "form": 1, "beta": 1, "source": ["y", 1]},
}
POINTS = [[0.3, 0.4], [1.7, 0.2]]
gc.disable()
gc.freeze()


def live_communicators():
    spare = world.Dup()  # its handle is the lowest free one
    count = spare.py2f()
    spare.Free()
    return count


def next_sweep():
    gc.collect()
    parhodge.Operators(CASE).destroy()


def things_outlive_the_block():
    with parhodge.Operators(CASE) as operators:
        operators.mass(1).destroy()
        operators.hodge(1).destroy()
        K, M, H, x = operators.pairing(1), operators.mass(1), operators.hodge(1), operators.moments(1, ["y", 1])
    next_sweep()
    assert_allclose(to_numpy(K * (H * x)), to_numpy(M * x), atol=1e-12)
    assert_allclose(to_scipy(K) @ (to_scipy(H) @ to_numpy(x)), to_numpy(M * x), atol=1e-12)
    for product in (K * H, K.matMult(H)):
        assert_allclose(to_scipy(product, "dense"), to_scipy(M, "dense"), atol=1e-12)
    stored = H.copy()
    stored.convert("aij")
    assert_allclose(to_scipy(stored).toarray().T @ to_numpy(x), to_scipy(H).T @ to_numpy(x), atol=1e-11)
    assert_allclose(to_numpy(H.getDiagonal()), to_scipy(H, "sparse").diagonal())


def only_what_all_ranks_dropped_is_freed():
    for closed in (True, False):
        operators = parhodge.Operators(CASE)
        inside = weakref.ref(operators._discrete)
        cycle = [operators.hodge(1, kind="l2"), operators.mass(1), operators.incidence(0), operators.moments(0, 1)]
        cycle.append(cycle)
        context = weakref.ref(cycle[0].getPythonContext())
        if closed:
            operators.destroy()
        del operators, cycle
        if world.rank == world.size - 1 and world.size > 1:
            gc.collect()
        parhodge.Operators(CASE).destroy()
        assert inside()._kept and context()
        next_sweep()
        gc.collect()
        assert inside() is None and context() is None


def nothing_piles_up():
    case = CASE | {"geometry": {"shape": "box", "size": [1, 1]}}  # its ranks share lines, through communicators
    for number in range(12):
        shell = parhodge.Operators(case).hodge(1)
        assert (shell * shell.createVecRight()).norm() == 0
        if world.rank == 0:
            gc.collect()
        if number == 3:
            early = live_communicators()
    assert live_communicators() <= early + 1


def a_freed_communicator():
    comm = world.Dup()
    solution, operators = parhodge.solve(CASE, comm=comm), parhodge.Operators(CASE, comm=comm)
    M, H, x = operators.mass(1), operators.hodge(1), operators.vector(solution)
    wanted, image = solution.evaluate(POINTS), to_numpy(M * x)
    assert_allclose(operators.evaluate(1, to_numpy(x), POINTS), wanted)
    comm.Free()
    reuse = [world.Split(world.rank) for _ in range(4)]  # a dangling handle would now name one of these
    assert_allclose(to_numpy(M * x), image)
    assert_allclose(to_scipy(M) @ to_numpy(x), image)
    assert_allclose(to_numpy(M.copy().transpose() * x.copy()), image)
    assert_allclose(to_numpy(M.matMult(M) * x), to_scipy(M) @ image)
    assert_allclose(to_numpy(M.getDiagonal()), to_scipy(M).diagonal())
    for other in reuse:
        other.Free()
    for use in (lambda: solution.evaluate(POINTS), lambda: H * x, lambda: operators.mass(0)):
        if world.size == 1:
            use()
        else:
            assert_raises_regex(InputError, "comm: .* has been freed", use)
    operators.destroy()
    assert_raises_regex(InputError, "comm: it has been freed", parhodge.solve, CASE, comm=comm)


def freed_communicators_do_not_pile_up():
    for number in range(8):
        comm = world.Dup()
        with parhodge.Operators(CASE, comm=comm) as operators:
            M = operators.mass(1)
        own = PETSc.Vec().createMPI(M.getSizes()[1], comm=comm)
        own.set(1)
        assert_allclose(to_numpy(M * own), to_scipy(M) @ np.ones(own.size))
        own.destroy()
        comm.Free()
        M.destroy()
        if number == 2:
            early = live_communicators()
    assert live_communicators() <= early + 1


things_outlive_the_block()
only_what_all_ranks_dropped_is_freed()
nothing_piles_up()
a_freed_communicator()
freed_communicators_do_not_pile_up()

# All of these are alive when Python exits.
unclosed, elsewhere = parhodge.Operators(CASE), parhodge.Operators(CASE, comm=world.Dup())
shells = [unclosed.hodge(1, kind="l2"), elsewhere.untested(), unclosed.pairing(1).matMult(unclosed.hodge(1))]
solver = PETSc.KSP().create()
solver.setOperators(2 * unclosed.untested())
operator = to_scipy(shells[0])
if world.size > 1:
    assert_raises_regex(InputError, "different arrays", operator.matvec, np.full(operator.shape[1], world.rank + 1.0))
if world.rank == 0:
    print("finished")
