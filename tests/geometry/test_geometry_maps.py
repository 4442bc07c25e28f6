"""Built-in maps against closed forms and finite differences."""

import subprocess
import sys

import h5py
import numpy as np
import pytest
from geometry.geometry_checks import positions, random_net, signed_volume
from numpy.testing import assert_allclose, assert_array_equal

from parhodge.base.errors import InputError
from parhodge.geometry.maps.analytic import Box, FormulaMap, Sector, WavyBox
from parhodge.geometry.maps.nurbs import Nurbs
from parhodge.geometry.maps.records import geometry_from_record
from parhodge.geometry.maps.sampling import dense, dense_at
from parhodge.geometry.shapes.round import cylinder, disk, elliptical_cavity

TESLA = {
    "equator_axes": [42, 42],
    "iris_axes": [12, 19],
    "iris_radius": 35,
    "equator_radius": 103.353,
    "half_length": 57.7,
}
MAPS = {
    "line": lambda: Box([2]),
    "box": lambda: Box([1, 2, 3, 4]),
    "wavy": lambda: WavyBox(3, 0.2),
    "calm": lambda: WavyBox(2, 0),
    "sector": lambda: Sector([1, 2], 0.7),
    "thick sector": lambda: Sector([0, 2], 4, 3),
    "formula": lambda: FormulaMap(["u + 0.2*u*v", "exp(u2)", "3*w"]),
    "disk": lambda: disk(2),
    "cylinder": lambda: cylinder(2, 3),
    "cavity": lambda: elliptical_cavity(2, **TESLA),
    "nurbs": lambda: Nurbs([2, 3, 1], *random_net(np.random.default_rng(0), [2, 3, 1], [3, 2, 4])),
}


@pytest.mark.parametrize("name", MAPS)
def test_jacobian_matches_finite_differences(name):
    geometry = MAPS[name]()
    u = np.random.default_rng(1).random((20, geometry.dimension))
    jacobian = dense_at(geometry, u)[1]
    for axis, step in enumerate(1e-6 * np.eye(geometry.dimension)):
        slope = (positions(geometry, u + step) - positions(geometry, u - step)) / 2e-6
        assert_allclose(jacobian[..., axis], slope, atol=1e-7 * np.abs(jacobian).max())


@pytest.mark.parametrize("name", MAPS)
def test_grids_agree_with_scattered_points(name):
    geometry = MAPS[name]()
    for grid in ([[0, 0.3, 1], [0.6], [0, 0.2, 0.5, 1], [0.1, 1]], [[0.9], [0.1, 0.2], [0.95], [0.5]]) * 2:
        grid = [np.array(u, dtype=float) for u in grid[: geometry.dimension]]
        points = np.stack(np.meshgrid(*grid, indexing="ij"), axis=-1)
        scattered = dense_at(geometry, points.reshape(-1, geometry.dimension))
        for found, expected in zip(dense(geometry.on_grid(grid), points.shape[:-1]), scattered):
            assert_allclose(found.reshape(expected.shape), expected, atol=1e-11)


@pytest.mark.parametrize("name", MAPS)
def test_record_survives_hdf5(name, tmp_path):
    geometry = MAPS[name]()
    with h5py.File(tmp_path / "record.h5", "w") as file:
        file.update(geometry.record())
        rebuilt = geometry_from_record({key: value[()] for key, value in file.items()})
    u = np.random.default_rng(2).random((9, geometry.dimension))
    assert_array_equal(positions(rebuilt, u), positions(geometry, u))


@pytest.mark.parametrize(
    ("name", "volume"),
    [("box", 24), ("wavy", 1), ("sector", 1.05), ("thick sector", 24), ("disk", 4 * np.pi), ("cylinder", 12 * np.pi)],
)
def test_volumes(name, volume):
    assert signed_volume(MAPS[name](), 16) == pytest.approx(volume, rel=1e-11)


def test_wavy_box_is_the_stated_formula():
    shift = 0.15 * np.sin(2 * np.pi * (0.1 - 0.5)) * np.sin(2 * np.pi * (0.7 - 0.5))
    assert_allclose(positions(WavyBox(2, 0.3), [[0.1, 0.7]]), [[0.1 + shift, 0.7 + shift]])


@pytest.mark.parametrize("name", ["thick sector", "cylinder"])
def test_extrusions_keep_small_entries_and_plain_zeros(name):
    x, jacobian = MAPS[name]().on_grid([np.linspace(0, 1, m) for m in (3, 4, 5)])
    assert [np.shape(entry) for entry in x] == [(3, 4, 1), (3, 4, 1), (1, 1, 5)]
    for entry in (jacobian[0][2], jacobian[1][2], jacobian[2][0], jacobian[2][1]):
        assert type(entry) is float and entry == 0


def test_cavity_wall_is_two_ellipses_and_their_tangent():
    cavity = elliptical_cavity(3, **TESLA)
    knots, continuity = cavity.knots(2)
    assert continuity.tolist() == [0] * 17
    ends = np.r_[0, knots, 1]
    walls, lengths = [], []
    for start, stop in zip(ends, ends[1:]):
        x = positions(cavity, [[1, 0.3, w] for w in np.linspace(start, stop, 400)])
        walls.append(np.c_[x[:, 2], np.hypot(x[:, 0], x[:, 1])])
        lengths.append(np.linalg.norm(np.diff(walls[-1], axis=0), axis=1).sum())
    for cell in range(3):
        for span, centre, axes in [
            (0, [0, 54], [12, 19]),
            (2, [57.7, 61.353], [42, 42]),
            (3, [57.7, 61.353], [42, 42]),
            (5, [115.4, 54], [12, 19]),
        ]:
            offsets = walls[6 * cell + span] - centre - [115.4 * cell, 0]
            assert_allclose(np.linalg.norm(offsets / axes, axis=1), 1, rtol=1e-12)
    assert_allclose([walls[0][0], walls[-1][-1]], [[0, 35], [346.2, 35]], atol=1e-11)
    assert_allclose(np.diff(ends), lengths / np.sum(lengths), rtol=1e-5)
    left, right = (dense_at(cavity, np.array([[1, 0.3, w] for w in ws]))[1][..., 2] for ws in (knots - 1e-13, knots))
    assert_allclose(*(tangent / np.linalg.norm(tangent, axis=1)[:, None] for tangent in (left, right)), atol=1e-9)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Box([]), "geometry.size: must be a list"),
        (lambda: Box([1, -1]), "geometry.size: must be positive"),
        (lambda: Box([1, 10**400]), "geometry.size: must be a finite"),
        (lambda: WavyBox(2.5, 0.1), "geometry.dimension"),
        (lambda: WavyBox(2, np.nan), "geometry.amplitude"),
        (lambda: Sector([2, 1], 1), "geometry.radii"),
        (lambda: Sector([1, 2], 90), "geometry.angle: is in radians"),
        (lambda: FormulaMap(["u", "w"]), "geometry.map"),
        (lambda: disk(True), "geometry.radius"),
        (lambda: cylinder(1, 0), "geometry.height"),
        (lambda: elliptical_cavity(0, **TESLA), "geometry.cells"),
        (lambda: elliptical_cavity(1, **TESLA | {"iris_radius": 200}), "geometry.equator_radius: must exceed"),
        (lambda: elliptical_cavity(1, **TESLA | {"half_length": 40}), "overlap"),
        (lambda: elliptical_cavity(1, **TESLA | {"half_length": 50, "equator_radius": 150}), "re-entrant"),
        (lambda: elliptical_cavity(1, **TESLA | {"half_length": 54}), "vertical"),
        (lambda: geometry_from_record({"type": "torus"}), "unknown type 'torus'"),
        (lambda: geometry_from_record({"type": "box"}), "lacks 'size'"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_import_loads_no_heavy_library():
    code = "import sys, parhodge.geometry; print(*{'scipy', 'h5py', 'xml', 'mpi4py', 'petsc4py'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"
