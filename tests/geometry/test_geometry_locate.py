"""Point location against membership tests in closed form."""

import numpy as np
import pytest
from geometry.geometry_checks import positions
from numpy.testing import assert_allclose, assert_array_equal

from parhodge.base.errors import InputError
from parhodge.geometry import locate
from parhodge.geometry.maps.analytic import Box, FormulaMap, Sector, WavyBox
from parhodge.geometry.maps.nurbs import Nurbs
from parhodge.geometry.shapes.round import cylinder, disk, elliptical_cavity

L_POINTS = [[[-1, -1], [-1, 1], [1, 1]], [[0, -1], [0, 0], [1, 0]]]
DOMAINS = {
    "line": lambda: Box([3]),
    "flat box": lambda: Box([1e6, 1, 1e-6, 2]),
    "wavy": lambda: WavyBox(3, 0.27),
    "collapsed edge": lambda: Sector([0, 1], 1.5 * np.pi, 2),
    "thin slit ring": lambda: Sector([1, 1.001], 6.283),
    "spiral": lambda: FormulaMap(["(1 + 3*v + 0.9*u)*cos(6*pi*v)", "(1 + 3*v + 0.9*u)*sin(6*pi*v)"]),
    "graded": lambda: FormulaMap(["u**3", "sqrt(v)"]),
    "tiny disk": lambda: disk(1e-12),
    "cylinder": lambda: cylinder(1e5, 1e9),
    "cavity": lambda: elliptical_cavity(100, [42, 42], [12, 19], 35, 103.353, 57.7),
    "L": lambda: Nurbs([1, 1], [[0, 0, 1, 1], [0, 0, 0.5, 1, 1]], L_POINTS),
}


@pytest.mark.parametrize("name", DOMAINS)
def test_images_are_found_also_on_knots_faces_and_corners(name):
    geometry, rng = DOMAINS[name](), np.random.default_rng(6)
    u = rng.random((600, geometry.dimension))
    for axis in range(geometry.dimension):
        u[:, axis] = np.where(rng.random(600) < 0.2, rng.choice(np.r_[0.5, geometry.knots(axis)[0]], 600), u[:, axis])
        u[:, axis] = np.where(rng.random(600) < 0.4, rng.choice([0, 1e-7, 1 - 1e-4, 1], 600), u[:, axis])
    x = positions(geometry, u)
    found, inside = locate(geometry, x)
    assert inside.all()
    assert found.min() >= 0 and found.max() <= 1
    assert np.abs((positions(geometry, found) - x) / np.ptp(x, axis=0)).max() < 1e-9


@pytest.mark.parametrize(
    ("geometry", "contains"),
    [
        (disk(1), lambda x, y: np.hypot(x, y) < 1),
        (Sector([0.5, 1], 1.5 * np.pi), lambda x, y: (abs(np.hypot(x, y) - 0.75) < 0.25) & ((x < 0) | (y > 0))),
        (DOMAINS["L"](), lambda x, y: (np.maximum(abs(x), abs(y)) < 1) & ((x < 0) | (y > 0))),
    ],
)
def test_membership(geometry, contains):
    points = np.random.default_rng(7).uniform(-1.2, 1.2, (500, 2))
    assert_array_equal(locate(geometry, points)[1], contains(*points.T))


def test_the_boundary_is_sharp():
    angles = np.linspace(0, 2 * np.pi, 17)
    circle = np.c_[np.cos(angles), np.sin(angles)]
    assert locate(disk(1), circle.round(7))[1].all()
    assert not locate(disk(1), circle * (1 + 1e-6))[1].any()


def test_a_point_does_not_depend_on_its_companions():
    points = np.array([[0.3, 0.4], [np.nan, 0], [1e300, 0], [np.inf, 0]])
    found, inside = locate(Box([1, 2]), points)
    assert inside.tolist() == [True, False, False, False]
    assert_allclose(found[0], [0.3, 0.2])
    assert_array_equal(found[:1], locate(Box([1, 2]), points[:1])[0])


def test_shapes_of_the_argument():
    assert locate(disk(1), [])[0].shape == (0, 2)
    with pytest.raises(InputError, match="rows of 2 coordinates"):
        locate(disk(1), [[0, 0, 0]])
