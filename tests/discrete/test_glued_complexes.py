"""Seeded property tests: a domain is cut into patches, each with its axes in a random order and direction."""

import numpy as np
import pytest
from cases import assert_close, box, dense, eigen
from glued_cases import BALL, BALL_BY_ANGLES, POLAR_DISK, cut, five_patch_disk
from numpy.testing import assert_allclose

import parhodge
from parhodge.discrete.forms.closed import closed_forms
from parhodge.discrete.forms.nodal import from_nodal, to_nodal
from parhodge.discrete.splines import Axis
from parhodge.discrete.splines.nodes import demko_points
from parhodge.geometry.maps.base import face_name


def bent_box(n, random):
    """Its faces stay in the planes of the unit cube, so that they can be named by those."""
    bumps = [f"{random.uniform(-0.1, 0.1):.4f}*sin(pi*u{a + 1})*cos(2*u{(a + 1) % n + 1})" for a in range(n)]
    return [f"(u{a + 1} + {bump})" for a, bump in enumerate(bumps)]


def plane(axis, side):
    return f"x{axis + 1} = {side}"


@pytest.mark.parametrize("seed", range(16))
def test_patches_have_the_spectrum_of_one_patch_with_c0_lines(seed):
    random, n = np.random.default_rng(seed), (2, 3, 1, 2, 3, 3, 2, 4)[seed % 8]
    k, degree, spans = int(random.integers(n)), int(random.integers(2, 5 - n // 2)), 1 if n > 2 else 2
    parts = random.integers(1, 4 if n < 4 else 3, n).tolist()
    parts[0] = max(parts[0], 2)
    formulas, natural = bent_box(n, random), np.argwhere(random.random((n, 2)) < 0.4).tolist()
    lines = {"interfaces": [(np.arange(1, count) / count).tolist() for count in parts]}
    problem = {"modes": 3, "beta": "1 + x1", "gamma": "2 - x1*x1"}
    faces = [face_name(a, side, n) for a, side in natural]
    whole = parhodge.solve(eigen({"map": formulas}, degree, [spans * c for c in parts], k, lines, faces, **problem))
    planes = [plane(*face) for face in natural]
    glued = parhodge.solve(eigen(cut(formulas, parts, random), degree, spans, k, None, planes, **problem))
    assert (glued.summary["patches"], glued.summary["unknowns"]) == (np.prod(parts), whole.summary["unknowns"])
    assert_allclose(glued.eigenvalues, whole.eigenvalues, rtol=1e-9)


def all_walls(n):
    return [plane(a, side) for a in range(n) for side in (0, 1)]


def frame(parts, without, natural):
    def case(random):
        n, formulas = len(parts), [f"u{a + 1}" for a in range(len(parts))]
        holes = [f"x{a + 1} = {side}/3" for a in range(n) if parts[a] == 3 for side in (1, 2)]
        return eigen(cut(formulas, parts, random, without), 2, 1, 0, None, (all_walls(n) + holes) * natural, modes=1)

    return case


def periodic(n, axes):
    def case(random):
        tables = eigen(cut([f"u{a + 1}" for a in range(n)], [2, 1, 1][:n], random), 2, 1, 0, modes=1)
        return tables | {"boundary": {"periodic": np.eye(n)[axes].tolist()}}

    return case


def plain(geometry, elements, natural=()):
    return lambda random: eigen(geometry, 2, elements, 0, None, natural, modes=1)


# With natural walls these are the domain's Betti numbers, and with essential ones the same in reverse.
TOPOLOGIES = {
    "frame": (frame([3, 3], [(1, 1)], True), [1, 1, 0]),
    "metal frame": (frame([3, 3], [(1, 1)], False), [0, 1, 1]),
    "thick frame": (frame([3, 3, 1], [(1, 1, 0)], True), [1, 1, 0, 0]),
    "metal thick frame": (frame([3, 3, 1], [(1, 1, 0)], False), [0, 0, 1, 1]),
    "hollow cube": (frame([3, 3, 3], [(1, 1, 1)], True), [1, 0, 1, 0]),
    "metal hollow cube": (frame([3, 3, 3], [(1, 1, 1)], False), [0, 1, 0, 1]),
    "torus": (periodic(2, [0, 1]), [1, 2, 1]),
    "3-torus": (periodic(3, [0, 1, 2]), [1, 3, 3, 1]),
    "periodic plates": (periodic(3, [0, 2]), [0, 1, 2, 1]),
    "polar disk": (plain(POLAR_DISK, [1, 3], ["umax"]), [1, 0, 0]),
    "polar cylinder": (plain(POLAR_DISK | {"height": 1}, [1, 3, 1], ["umax"]), [0, 1, 0, 0]),
    "ball by angles": (plain(BALL_BY_ANGLES, [1, 2, 3]), [0, 0, 0, 1]),
    "ball": (plain(BALL, 1), [0, 0, 0, 1]),
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", TOPOLOGIES)
def test_the_complex_is_exact_but_for_the_betti_numbers(name, seed):
    make, betti = TOPOLOGIES[name]
    n = len(betti) - 1
    with parhodge.Operators(make(np.random.default_rng(seed))) as operators:
        matrices = [dense(operators.incidence(k)) for k in range(n)]
        closed = [[form.array_r.copy() for form in closed_forms(operators._discrete, k)] for k in range(n + 1)]
    assert all(set(np.unique(matrix)) <= {-1, 0, 1} for matrix in matrices)
    assert not any(np.any(second @ first) for first, second in zip(matrices, matrices[1:]))
    ranks = [0, *map(np.linalg.matrix_rank, matrices), 0]
    sizes = [matrix.shape[1] for matrix in matrices] + [len(matrices[-1])]
    assert [size - a - b for size, a, b in zip(sizes, ranks, ranks[1:])] == betti == list(map(len, closed))
    for k, forms in enumerate(closed):
        assert all(np.abs(matrices[k] @ form).max() < 1e-12 for form in forms if k < n)
        if forms and k:
            assert np.linalg.matrix_rank(np.column_stack([matrices[k - 1], *forms])) == ranks[k] + betti[k]


GLUED = {
    "five patches": eigen(five_patch_disk(1), 3, 2, 1),
    "cylinder": eigen(five_patch_disk(2, 1), 2, 2, 1, None, ["z = 0"]),
    "poles": eigen(BALL_BY_ANGLES, [3, 2, 4], [2, 2, 3], 1),
    "period": eigen(box(1, 2), 3, [1, 3], 1) | {"boundary": {"periodic": [[1, 0]]}},
}


@pytest.mark.parametrize("name", GLUED)
def test_the_nodal_basis_commutes_with_the_derivative(name):
    with parhodge.Operators(GLUED[name]) as operators:
        discrete = operators._discrete
        nodal = [dense(to_nodal(discrete, k)) for k in range(discrete.n + 1)]
        for k in range(discrete.n):
            derivative = dense(operators.incidence(k))
            assert_close(nodal[k + 1] @ derivative, derivative @ nodal[k], 1e-13)
            assert_close(dense(from_nodal(discrete, k), transposed=True).T @ nodal[k], np.eye(len(nodal[k])), 1e-11)


@pytest.mark.parametrize("degree", [2, 3, 6, 9])
def test_demko_points_are_mirrored_exactly_and_interpolate_stably(degree):
    random = np.random.default_rng(degree)
    breaks, regularity = np.cumsum([0, *random.uniform(0.05, 1, 7)]), random.integers(0, degree, 6)
    axis = Axis(degree, breaks / breaks[-1], regularity)
    nodes = demko_points(axis)
    assert_allclose(1 - demko_points(Axis(degree, 1 - axis.breaks[::-1], regularity[::-1]))[::-1], nodes, atol=1e-13)
    swinging = np.linalg.solve(axis.collocation("primal", 0, nodes).toarray(), (-1.0) ** np.arange(axis.size))
    assert np.abs(axis.collocation("primal", 0, np.linspace(0, 1, 5000)) @ swinging).max() < 1.05


@pytest.mark.parametrize("name", GLUED)
def test_the_three_operators_and_the_dual_derivative_equal_their_definitions(name):
    with (
        parhodge.Operators(GLUED[name]) as stored,
        parhodge.Operators(GLUED[name], settings={"solver.operator": "matrix_free"}) as free,
    ):
        n = stored._discrete.n
        pairing, mass, dual_mass = map(dense, (stored.pairing(1), stored.mass(1), stored.dual_mass(n - 1)))
        for matrix, wanted in ((free.pairing(1), pairing), (free.mass(1), mass), (free.dual_mass(n - 1), dual_mass)):
            assert_close(dense(matrix), wanted, 1e-12)
        x, y = free.moments(1, 0), free.moments(1, 0)
        x.array[:] = np.random.default_rng(0).standard_normal(x.size)
        for kind, wanted in (
            ("mass", mass @ x.array_r),
            ("l2", pairing @ np.linalg.solve(dual_mass, pairing.T @ x.array_r)),
        ):
            free.hodge(1, kind=kind).mult(x, y)
            assert_close(pairing @ y.array_r, wanted, 1e-8)
        divergence = free.moments(0, 0)
        free.dual_incidence(n - 1).mult(x, divergence)
        by_parts = dense(stored.incidence(0)).T @ pairing @ x.array_r
        assert_close(-dense(stored.pairing(0)) @ divergence.array_r, by_parts, 1e-9)
