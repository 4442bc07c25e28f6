"""Batches of patches agree with the patches one by one."""

import numpy as np
import pytest
from domain_samples import blocks, motion

from parhodge.base.errors import InputError
from parhodge.base.formulas import as_coefficient
from parhodge.geometry.domain import Material, Patches
from parhodge.geometry.domain.box_tree import BoxTree
from parhodge.geometry.maps.analytic import Box, FormulaMap, Sector
from parhodge.geometry.maps.records import geometry_from_record
from parhodge.geometry.maps.sampling import dense, dense_at
from parhodge.geometry.maps.shifted import shifted
from parhodge.geometry.shapes.round import cylinder, sphere

GRID = [np.array([0, 0.3]), np.array([0.2, 0.5, 1]), np.array([0.1, 0.4, 0.6, 0.9])]


def test_mixed_batches():
    rng = np.random.default_rng(0)
    maps = [*blocks(rng, [2, 2, 1], 2), *blocks(rng, [2, 1, 1], 2, 3), cylinder(1, 2), cylinder(3, 1), Box([1, 2, 3])]
    maps += [
        shifted(Box([2, 1, 1]), [1, 2, 3]),
        shifted(Sector([1, 2], 1, 1), [0, 1, 0]),
        FormulaMap(["v", "u*w", "w"]),
    ]
    patches = Patches([geometry_from_record(geometry.record()) for geometry in maps])
    for numbers in [[6, 7], [9, 8], [11, 11], [3], *(rng.integers(len(maps), size=9) for _ in range(5))]:
        u = rng.random((len(numbers), 3))
        on_grid, at = dense(patches.on_grid(numbers, GRID), (len(numbers), 2, 3, 4)), patches.dense_at(numbers, u)
        for row, number in enumerate(numbers):
            for part in (0, 1):
                assert on_grid[part][row] == pytest.approx(dense(maps[number].on_grid(GRID), (2, 3, 4))[part])
                assert at[part][row] == pytest.approx(dense_at(maps[number], u[[row]])[part][0])
    assert patches.on_grid([6, 7], GRID).jacobian[2][:2] == patches.on_grid([6, 9], GRID).jacobian[2][:2] == [0.0, 0.0]
    assert set(shifted(Box([1]), [0]).record()) == {"type", "size"}


@pytest.mark.parametrize("seed", range(6))
def test_locate_inverts_the_maps(seed):
    rng, n = np.random.default_rng(seed), 1 + seed % 3
    place = motion(rng, n, 10 ** rng.uniform(-2, 0, n))
    patches = Patches(blocks(rng, [3] * n, 1 + seed // 2, 2, place))
    numbers, u = rng.integers(len(patches), size=200), rng.uniform(0.001, 0.999, (200, n))
    places = patches.locate(np.vstack([patches.dense_at(numbers, u)[0], place(np.full(n, 3.2)), np.full(n, np.nan)]))
    assert places.inside.tolist() == [True] * 200 + [False] * 2
    assert np.array_equal(places.patch[:200], numbers) and places.parameters[:200] == pytest.approx(u, abs=1e-8)


def test_locate_in_a_ball_and_on_its_interfaces():
    patches, rng = Patches(sphere(2)), np.random.default_rng(0)
    directions = rng.normal(size=(100, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    assert patches.locate(np.round(2 * directions, 7)).inside.all()
    assert not patches.locate(2.0001 * directions).inside.any()
    on_the_core = patches.dense_at(np.zeros(2, dtype=int), np.array([[1, 0.3, 0.6], [1, 1, 1]]))[0]
    assert patches.locate([*on_the_core, [1.3, 1.3, 0]]).patch.tolist() == [0, 0, 2]
    assert patches.locate([]).parameters.shape == (0, 3)


@pytest.mark.parametrize("count", [1, 5, 100, 700])
def test_box_tree_finds_every_pair(count):
    rng = np.random.default_rng(count)
    low, other = rng.random((count, 3)), rng.random((300, 3))
    high, other_high = low + 10 ** rng.uniform(-4, 0, low.shape), other + 0.2
    expected = np.argwhere(np.all((other[:, None] <= high) & (other_high[:, None] >= low), axis=2))
    assert sorted(zip(*BoxTree(low, high).meeting(other, other_high))) == list(map(tuple, expected))


def test_material_promotes_scalars_beside_a_tensor():
    scalar, tensor = as_coefficient("1 + x", 2, 1, "a"), as_coefficient([[2, "y"], ["y", 3]], 2, 1, "b")
    material = Material.by_patch("problem.beta", [scalar, tensor, scalar])
    x, y = np.arange(6.0).reshape(3, 2, 1), np.array([[0.1, 0.2]])
    (xx, xy), (yx, yy) = material(np.array([2, 1, 0]), [x, y])
    assert (xx[..., 0].tolist(), yy[..., 0].tolist()) == ([[1, 2], [2, 2], [5, 6]], [[1, 2], [3, 3], [5, 6]])
    assert xy is yx and xy[:, 0].tolist() == [[0, 0], [0.1, 0.2], [0, 0]]
    assert np.array_equal(material(np.array([0, 2, 0]), [x, y]), 1 + x)
    assert {material: 1}[Material.by_patch("problem.beta", [scalar, tensor, scalar])]
    with pytest.raises(InputError, match="^a: must be positive"):
        material(np.array([1, 1, 0]), [-x, y])
