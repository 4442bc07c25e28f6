import numpy as np
import pytest

from parhodge.base.diagnostics import texts
from parhodge.case.mesh import read_mesh
from parhodge.case.table import Table
from parhodge.geometry.domain import glue
from parhodge.geometry.maps.analytic import Box
from parhodge.geometry.maps.patch_set import PatchSet


class Knotted(Box):
    """An interval that claims to be C0 at 1/3 and C2 at 0.8."""

    def knots(self, axis):
        return np.array([1 / 3, 0.8]), np.array([0, 2])


def axis_of(geometry, **keys):
    warnings = []
    ((axis,),) = read_mesh(Table("mesh", keys), glue(PatchSet([geometry], {}, {}, [])), warnings).axes
    return axis.breaks.tolist(), axis.regularity.tolist(), texts(warnings)


@pytest.mark.parametrize("keys, expected", [({}, [4, 0, 4, 2, 4]), ({"regularity": 1}, [1, 0, 1, 1, 1])])
def test_elements_split_each_span_and_are_never_smoother_than_the_geometry(keys, expected):
    breaks, regularity, warnings = axis_of(Knotted([1]), degree=5, elements=2, **keys)
    assert breaks == pytest.approx([0, 1 / 6, 1 / 3, 17 / 30, 0.8, 0.9, 1], abs=1e-15)
    assert (regularity, warnings) == (expected, [])


def test_breaks_snap_to_knots_and_gain_the_missing_ones():
    breaks, regularity, (warning,) = axis_of(Knotted([1]), degree=4, breaks=[[0, 0.333333, 0.5, 1]])
    assert (breaks, regularity) == ([0, 1 / 3, 0.5, 0.8, 1], [0, 3, 2])
    assert warning.startswith("mesh.breaks: ") and "[0.8]" in warning


def test_interfaces_add_lines_without_moving_the_others():
    assert axis_of(Box([1]), elements=2, interfaces=[[0.7, 0.2, 0.7]]) == ([0, 0.2, 0.5, 0.7, 1], [0, 2, 0], [])
    assert axis_of(Knotted([1]), elements=1, interfaces=[[0.8000005]]) == ([0, 1 / 3, 0.8, 1], [0, 0], [])


def test_round_off_leaves_no_sliver():
    breaks, regularity, warnings = axis_of(Box([1]), elements=10, interfaces=["0.1 + 0.2"])
    assert (len(breaks), breaks[3], regularity.index(0), warnings) == (11, 0.1 + 0.2, 2, [])


def test_a_rounded_interface_is_pointed_out():
    breaks, _, (warning,) = axis_of(Box([1]), elements=3, interfaces=[0.333333])
    assert len(breaks) == 5 and warning.startswith("mesh.interfaces: ")
