"""Orientation, folds and slivers."""

import numpy as np
import pytest

from parhodge.base.errors import InputError
from parhodge.geometry.maps.analytic import Box, FormulaMap, Sector, WavyBox
from parhodge.geometry.maps.jacobian import fold_message, inspect_jacobian
from parhodge.geometry.maps.nurbs import Nurbs
from parhodge.geometry.shapes.round import cylinder, disk

LINEAR = [0, 0, 1, 1]


def dart(dent, scale=1.0):
    """A bilinear patch with det J = (1 - (1 + dent) (u + v) / 2) scale^2, concave at (1, 1) for a positive dent."""
    return Nurbs([1, 1], [LINEAR] * 2, scale * np.array([[[0, 0], [0, 1]], [[1, 0], [(1 - dent) / 2] * 2]]))


def test_valid_maps_are_silent():
    rounded = Nurbs([2, 2], disk(1).knot_vectors, disk(1).points.round(6), disk(1).weights.round(6))
    graded = FormulaMap(["u**8", "v**8", "sqrt(w)"])
    boxes = [Box([1e-9, 1e9]), Box([1] * 8), WavyBox(5, 0.1), WavyBox(2, 0.318), WavyBox(3, 0.275)]
    for geometry in [*boxes, Sector([0, 1], 6), disk(1e-20), cylinder(1e9, 1), dart(0), rounded, graded]:
        assert inspect_jacobian(geometry) == (1, None)
    assert inspect_jacobian(FormulaMap(["v", "u"])) == (-1, None)


def test_a_zero_on_a_knot_line_is_no_degenerate_region():
    x = np.array([0, 1, 1, 1, 2])
    points = np.stack(np.meshgrid(x, [0, 1], indexing="ij"), axis=-1)
    assert inspect_jacobian(Nurbs([2, 1], [[0, 0, 0, 1, 1, 2, 2, 2], LINEAR], points)) == (1, None)


@pytest.mark.parametrize(("dimension", "limit"), [(2, 1 / np.pi), (3, np.sqrt(3) / (2 * np.pi))])
def test_the_wavy_box_folds_just_past_its_limit(dimension, limit):
    with pytest.raises(InputError, match=r"folded: .* at parameters \(.*\), the physical point \("):
        inspect_jacobian(WavyBox(dimension, 1.0005 * limit))


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_a_sliver_warns_and_a_deep_dent_is_refused(scale):
    report = inspect_jacobian(dart(0.01, scale))
    assert report.orientation == 1
    assert "sliver at the boundary, next to umax and vmax" in report.warning
    assert f"det J = {-0.01 * scale**2:.3g} at parameters (1, 1)" in report.warning
    with pytest.raises(InputError, match="changes sign"):
        inspect_jacobian(dart(0.2, scale))


def test_fold_message_tells_slivers_from_folds():
    assert "sliver" in fold_message(dart(0.01), [0.999, 0.998])
    assert "parameters (0.999, 0.998)" in fold_message(dart(0.01), [0.999, 0.998])
    assert "sliver" not in fold_message(dart(0.2), [0.999, 0.998])


def test_a_fold_in_one_narrow_span_is_found():
    with pytest.raises(InputError, match=r"folded.*parameters \(0\.5"):
        inspect_jacobian(Nurbs([1], [[0, 0, 0.5001, 0.5002, 1, 1]], [[0], [1], [0.99], [2]]))


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["u + v", "0.1*u + 0.1*v"], "degenerate: det J = 0 throughout"),
        (["u", "1"], "degenerate: det J = 0 throughout"),
        (["where(u < 0.5, u, 0.5)", "v"], "degenerate: det J = 0 on a whole region"),
        (["sqrt(u - 0.5)", "v"], "not finite"),
        (["log(u)", "v"], r"not finite at parameters \(0, 0\)"),
        (["(u - 0.4)**2", "v"], "folded"),
    ],
)
def test_refusals(texts, message):
    with pytest.raises(InputError, match="^geometry.map: .*" + message):
        inspect_jacobian(FormulaMap(texts))


def test_repeated_control_points_are_degenerate():
    points = np.stack(np.meshgrid([0, 0.3, 0.3, 0.3, 1], [0, 1], indexing="ij"), axis=-1)
    with pytest.raises(InputError, match="on a whole region"):
        inspect_jacobian(Nurbs([2, 1], [[0, 0, 0, 0.3, 0.7, 1, 1, 1], LINEAR], points))
