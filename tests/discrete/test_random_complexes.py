"""Seeded property tests over random knots, degrees, dimensions, form degrees, walls and maps."""

from typing import NamedTuple

import numpy as np
import pytest
from cases import HODGES, assert_close, dense
from dense_reference import Reference, ReferenceAxis

import parhodge
from parhodge.geometry.maps.base import face_name

SEEDS = range(24)


class Drawn(NamedTuple):
    case: dict
    n: int
    k: int
    natural: np.ndarray
    reference: Reference


def draw(seed, smooth=False):
    """`smooth` keeps to the paper's setting: C1 splines and essential walls."""
    random = np.random.default_rng(seed)
    n = 1 + seed % 4
    k = int(random.integers(n + 1))
    degrees = random.integers(2, {1: 7, 2: 5, 3: 4, 4: 3}[n], n).tolist()
    spans = random.integers(1, {1: 7, 2: 5, 3: 4, 4: 3}[n], n)
    breaks = [np.cumsum([0, *random.uniform(0.3, 1, count)]) for count in spans]
    breaks = [(values / values[-1]).tolist() for values in breaks]
    regularity = [int(random.integers(1, p)) for p in degrees]
    interfaces = [[x for x in values[1:-1] if not smooth and random.random() < 0.3] for values in breaks]
    natural = random.random((n, 2)) < (0 if smooth else 0.4)
    linear = np.eye(n) + random.uniform(-0.15, 0.15, (n, n))
    linear[-1] *= random.choice([-1, 1])
    bend = random.uniform(-0.1, 0.1, n)
    formulas = [
        " + ".join([*(f"{float(v)!r}*u{a + 1}" for a, v in enumerate(row)), f"{float(b)!r}*u1*u{n}"])
        for row, b in zip(linear, bend)
    ]
    case = {
        "geometry": {"map": formulas},
        "mesh": {"degree": degrees, "breaks": breaks, "regularity": regularity, "interfaces": interfaces},
        "problem": {"kind": "eigen", "form": 0, "modes": 1},
        "boundary": {"natural": [face_name(a, side, n) for a, side in np.argwhere(natural).tolist()]},
        "solver": {"tolerance": 1e-13},
    }
    axes = [
        ReferenceAxis(p, values, [0 if x in rough else r for x in values[1:-1]], ends, max(degrees) + 1)
        for p, values, r, rough, ends in zip(degrees, breaks, regularity, interfaces, natural)
    ]
    return Drawn(case, n, k, natural, Reference(axes, k, linear, bend))


@pytest.mark.parametrize("seed", SEEDS)
def test_both_complexes_are_exact_but_for_the_cubes_cohomology(seed):
    drawn = draw(seed)
    ends = drawn.natural.sum(axis=1).tolist()
    harmonic = [int(1 not in ends and ends.count(0) == k) for k in range(drawn.n + 1)]
    with parhodge.Operators(drawn.case) as operators:
        primal, dual = ([dense(d(k)) for k in range(drawn.n)] for d in (operators.incidence, operators.dual_incidence))
    assert all(set(np.unique(matrix)) <= {-1, 0, 1} for matrix in primal)
    for matrices, expected in ((primal, harmonic), (dual, harmonic[::-1])):
        for first, second in zip(matrices, matrices[1:]):
            assert np.abs(second @ first).max() <= 1e-11 * np.abs(first).max() * np.abs(second).max()
        ranks = [0, *(np.linalg.matrix_rank(matrix, 1e-8) for matrix in matrices), 0]
        sizes = [matrix.shape[1] for matrix in matrices] + [matrices[-1].shape[0]]
        assert [size - a - b for size, a, b in zip(sizes, ranks, ranks[1:])] == expected


@pytest.mark.parametrize("seed", SEEDS)
def test_both_integration_by_parts_identities(seed):
    drawn = draw(seed, smooth=True)
    n = drawn.n
    with parhodge.Operators(drawn.case) as operators:
        for k in range(1, n + 1):
            primal, dual = dense(operators.incidence(k - 1)), dense(operators.dual_incidence(n - k))
            upper, lower = dense(operators.pairing(k)), dense(operators.pairing(k - 1))
            assert set(np.unique(dual)) <= {-1, 0, 1}
            assert_close(primal.T @ upper, (-1) ** k * lower @ dual, 1e-13)
            # With the dual form first in the wedge, each pairing is transposed and gets a sign.
            swapped_upper, swapped_lower = (-1) ** (k * (n - k)) * upper.T, (-1) ** ((k - 1) * (n - k + 1)) * lower.T
            assert_close(dual.T @ swapped_lower, (-1) ** (n - k + 1) * swapped_upper @ primal, 1e-13)


@pytest.mark.parametrize("operator", ["assembled", "matrix_free"])
@pytest.mark.parametrize("seed", SEEDS)
def test_operators_equal_their_definitions(seed, operator):
    case, n, k, _, reference = draw(seed)
    mass, dual_mass, pairing = reference.mass(), reference.dual_mass(), reference.pairing()
    x = np.random.default_rng(seed).standard_normal(len(mass))
    with parhodge.Operators(case, settings={"solver.operator": operator}) as operators:
        assert (operators.mass(k).getType() == "python") == (operator == "matrix_free")
        assert_close(dense(operators.mass(k, "2 + x1")), mass, 1e-13)
        assert_close(dense(operators.dual_mass(n - k, "2 + x1")), dual_mass, 1e-13)
        assert_close(dense(operators.pairing(k)), pairing, 1e-13)
        assert_close(dense(operators.pairing(k), transposed=True), pairing.T, 1e-13)
        local = dense(operators.hodge(k, "2 + x1", kind="local"))
        for row in np.random.default_rng(seed).integers(len(mass), size=5):
            assert_close(local[row], reference.local_row(row), 1e-7)
        wanted = [np.linalg.solve(pairing, mass @ x), np.linalg.solve(dual_mass, pairing.T @ x), local @ x]
        vector, image = operators.moments(k, 0), operators.moments(k, 0)
        vector.array[:] = x
        for kind, values in zip(HODGES, wanted):
            operators.hodge(k, "2 + x1", kind=kind).mult(vector, image)
            assert_close(image.array_r, values, 1e-8)
            operators.hodge(k, "2 + x1", kind=kind, tested=True).mult(vector, image)
            assert_close(image.array_r, pairing @ values, 1e-8)


@pytest.mark.parametrize("coefficient", ["1 + x", "where(x + z > 1.8, 2, 1)"])
@pytest.mark.parametrize(
    "geometry", [{"shape": "box", "size": [1, 1, 1]}, {"shape": "cylinder", "radius": 1, "height": 1}]
)
def test_weights_of_an_extruded_domain_are_stored_once_unless_the_material_varies(geometry, coefficient, monkeypatch):
    monkeypatch.setattr(
        "parhodge.discrete.forms.sampling.CHUNK_POINTS", 1
    )  # so that only the last chunks see the material
    case = {"geometry": geometry, "mesh": {"degree": 2, "elements": [3, 2, 7]}, "problem": {"kind": "eigen", "form": 1}}
    with (
        parhodge.Operators(case) as stored,
        parhodge.Operators(case, settings={"solver.operator": "matrix_free"}) as free,
    ):
        assert_close(dense(free.mass(1, coefficient)), dense(stored.mass(1, coefficient)), 1e-13)


@pytest.mark.parametrize("seed", SEEDS)
def test_matrices_are_preallocated_exactly(seed):
    drawn = draw(seed)
    with parhodge.Operators(drawn.case) as operators:
        k = drawn.k
        for matrix in (
            operators.incidence(0),
            operators.pairing(k),
            operators.mass(k),
            operators.hodge(k, kind="local"),
        ):
            info = matrix.getInfo()
            assert info["mallocs"] == 0
            assert info["nz_unneeded"] == 0
