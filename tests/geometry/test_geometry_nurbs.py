"""NURBS evaluation against geomdl and hand-derived control nets."""

from types import SimpleNamespace

import numpy as np
import pytest
from geomdl import NURBS, multi
from geometry.geometry_checks import positions, random_net, signed_volume
from numpy.testing import assert_allclose

from parhodge.base.errors import InputError
from parhodge.geometry.maps.nurbs import Nurbs
from parhodge.geometry.maps.sampling import dense
from parhodge.geometry.readers.objects import patches_from_objects
from parhodge.geometry.shapes.round import disk

LINEAR = [0, 0, 1, 1]
SQUARE = np.array([[[0.0, 0], [0, 1]], [[1, 0], [1, 1]]])


def nurbs_from_object(obj):
    [patch] = patches_from_objects(obj).patches
    return patch


def geomdl_shape(degrees, sizes):
    rng = np.random.default_rng(3)
    shape = NURBS.Surface() if len(degrees) == 2 else NURBS.Volume()
    shape.degree = degrees
    shape.set_ctrlpts(rng.uniform(0.5, 2, (np.prod(sizes), len(sizes) + 1)).tolist(), *sizes)
    shape.knotvector = [k.tolist() for k in random_net(rng, degrees, np.subtract(sizes, degrees))[0]]
    return shape


@pytest.mark.parametrize(("degrees", "sizes"), [([3, 2], [6, 4]), ([1, 3, 2], [3, 5, 4])])
def test_geomdl_objects_evaluate_as_in_geomdl(degrees, sizes):
    shape = geomdl_shape(degrees, sizes)
    u = np.random.default_rng(4).random((20, len(sizes)))
    u[0], u[1] = 0, 1
    assert_allclose(positions(nurbs_from_object(shape), u), shape.evaluate_list(u.tolist()), atol=1e-13)


def test_splinepy_layout_runs_through_the_first_axis_fastest():
    points = [[0, 0], [1, 0], [2, 0], [0, 3], [1, 3], [2, 3]]
    bezier = SimpleNamespace(degrees=[2, 1], control_points=points, weights=[[1], [2], [1]] * 2)
    assert_allclose(positions(nurbs_from_object(bezier), [[0.25, 0.5]]), [[7 / 11, 1.5]])
    spline = SimpleNamespace(degrees=[1, 1], control_points=points, knot_vectors=[[0, 0, 1, 4, 4], LINEAR])
    assert_allclose(positions(nurbs_from_object(spline), [[0.25, 0.5]]), [[1, 1.5]])


def test_containers_and_lists_keep_their_order():
    first, second, third = (geomdl_shape([1, 2, 1], [2, size, 2]) for size in (3, 4, 5))
    found = patches_from_objects([multi.VolumeContainer(first, second), third])
    assert [patch.weights.shape[1] for patch in found.patches] == [3, 4, 5]
    assert found.patches[2].key == "geometry, patch 3"


def test_a_splinepy_multipatch_names_its_boundaries():
    squares = [SimpleNamespace(degrees=[1, 1], control_points=SQUARE.reshape(4, 2)[:, ::-1] + [x, 0]) for x in (0, 1)]
    both = SimpleNamespace(patches=squares, interfaces=[[-2, 4, -1, -1], [1, -1, -1, -2]])
    assert patches_from_objects([disk(1), both]).walls["2"] == {(1, 0, 0), (2, 1, 1)}


def test_other_objects_are_refused():
    with pytest.raises(InputError, match="^geometry, patch 2: .*not int"):
        patches_from_objects([_in_space(), 3])
    with pytest.raises(InputError, match="no patches"):
        patches_from_objects(multi.SurfaceContainer())
    with pytest.raises(InputError, match="limit of 10,000"):
        patches_from_objects([disk(1)] * 10_001)
    with pytest.raises(InputError, match="patch 2: has 1 parameters"):
        patches_from_objects([disk(1), Nurbs([1], [LINEAR], [[0], [1]])])
    with pytest.raises(InputError, match="surface in space"):
        nurbs_from_object(_in_space())
    with pytest.raises(InputError, match="incomplete"):
        nurbs_from_object(NURBS.Surface())
    with pytest.raises(InputError, match="not dict"):
        nurbs_from_object({})


def _in_space():
    surface = NURBS.Surface()
    surface.degree = [1, 1]
    surface.set_ctrlpts([[0, 0, 0, 1], [0, 1, 0, 1], [1, 0, 0, 1], [1, 1, 1, 1]], 2, 2)
    surface.knotvector = [LINEAR, LINEAR]
    return surface


@pytest.mark.parametrize("knots", [[-3, -1, 2, 3, 5, 6, 7, 9], [2, 2, 2, 2, 3, 6, 6, 6, 6], [0, 2, 2, 4, 6, 6, 8]])
def test_any_knots_reproduce_a_line_from_greville_points(knots):
    greville = (np.array(knots[1:-2]) + knots[2:-1]) / 2
    u = np.linspace(0, 1, 9)
    x, jacobian = Nurbs([2], [knots], greville[:, None]).on_grid([u])
    assert_allclose(x[0], 2 + 4 * u)
    assert_allclose(jacobian[0][0], 4)


def test_knots_give_continuity_and_the_right_span_counts():
    line = Nurbs([2], [[1, 1, 1, 2, 2 + 1e-15, 4, 5, 5, 5]], [[0], [1], [2], [5], [6], [8]])
    assert [part.tolist() for part in line.knots(0)] == [[0.25, 0.75], [0, 1]]
    assert_allclose(line.on_grid([np.array([0.25 - 1e-14, 0.25, 1])]).jacobian[0][0], [8, 12, 16])


def test_long_axes_use_sparse_tables_with_the_same_result():
    geometry = Nurbs([2, 3], *random_net(np.random.default_rng(5), [2, 3], [90, 100]))
    grid = [np.linspace(0, 1, 7), np.linspace(0, 1, 11)]
    u = np.stack(np.meshgrid(*grid, indexing="ij"), axis=-1).reshape(-1, 2)
    for found, expected in zip(dense(geometry.on_grid(grid), (7, 11)), dense(geometry.at(u), (77,))):
        assert_allclose(found.reshape(expected.shape), expected, rtol=1e-10, atol=1e-11)


@pytest.mark.parametrize("constant", range(3))
def test_a_constant_coordinate_is_dropped(constant):
    flat = Nurbs([1, 1], [LINEAR] * 2, np.insert(SQUARE * [2, 3], constant, 7, axis=-1))
    assert_allclose(positions(flat, [[0.5, 1]]), [[1, 3]])


def test_a_tilted_plane_keeps_lengths_and_its_x_axis():
    round_ = disk(1)
    tilted = Nurbs([2, 2], round_.knot_vectors, round_.points @ [[1, 0, 0], [0, 0.8, 0.6]], round_.weights)
    assert_allclose(tilted.points, round_.points, atol=1e-14)
    assert signed_volume(tilted) == pytest.approx(np.pi, rel=1e-12)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1], [[0, 0, 0.5, 0.5, 1, 1]], [[0], [1], [2], [3]]), "0.5 appears 2 times.*discontinuous"),
        (([1], [[0, 1, 0.5, 1]], [[0], [1]]), "must not decrease"),
        (([1], [[1, 1, 1, 1]], [[0], [1]]), "no interval"),
        (([0], [[0, 1]], [[0]]), "degree must be"),
        (([1.5], [LINEAR], [[0], [1]]), "whole degrees"),
        (([1], [LINEAR], [[0], [1], [2]]), "call for 2 control points"),
        (([1], [LINEAR], [[0], [np.nan]]), r"control point \(1,\) is not finite"),
        (([1], [LINEAR], [[0], [1]], [1, 0]), "weights must be positive"),
        (([1, 1], [LINEAR] * 2, SQUARE[..., :1]), "as many coordinates"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(InputError, match="^geometry: .*" + message):
        Nurbs(*arguments)
