"""Warnings and refusals of the geometry hold their faces and places as data."""

import numpy as np
import pytest

from parhodge.base.diagnostics import Code
from parhodge.base.errors import InputError
from parhodge.geometry.cutters.outline import Loop, Step, trace
from parhodge.geometry.domain import glue
from parhodge.geometry.maps.analytic import FormulaMap
from parhodge.geometry.maps.nurbs import Nurbs
from parhodge.geometry.maps.patch_set import PatchSet


def quadrilateral(corners):
    return Nurbs([1, 1], [[0, 0, 1, 1]] * 2, corners)


def rectangle(left, right, top=1):
    return quadrilateral([[(x, 0), (x, top)] for x in (left, right)])


def glued(*patches, **arguments):
    return glue(PatchSet(list(patches), {}, {}, []), **arguments)


def refusal(*patches, **arguments):
    with pytest.raises(InputError) as caught:
        glued(*patches, **arguments)
    assert caught.value.diagnostic.text == str(caught.value)
    return caught.value.diagnostic


def test_a_t_junction_holds_both_faces_and_a_point_on_them():
    fault = refusal(rectangle(0, 1), rectangle(1, 2, top=0.5))
    assert (fault.code, fault.key, set(fault.faces)) == (Code.BAD_CONTACT, "geometry", {(0, 0, 1), (1, 0, 0)})
    ((x, y),) = fault.points
    assert x == pytest.approx(1) and 0 <= y <= 0.5


def test_an_overlap_holds_a_point_of_both_patches():
    ((x, y),) = refusal(rectangle(0, 1), rectangle(0.7, 2, top=0.5)).points
    assert 0.7 <= x <= 1 and 0 <= y <= 0.5


def test_an_idle_period_holds_the_faces_that_it_would_glue():
    fault = refusal(rectangle(0, 1), named=[(0, 0, 0)], periods=[[1, 0]])
    assert (fault.code, fault.key, fault.faces) == (Code.PERIOD_MISFIT, "boundary.periodic", ((0, 0, 0), (0, 0, 1)))


def test_a_fold_holds_its_point_in_space():
    fault = refusal(FormulaMap(["10 + u*(u - 0.4)", "v"]))
    assert fault.code == Code.FOLD and 9.96 <= fault.points[0][0] <= 10


def test_a_sliver_holds_the_faces_of_its_own_patch():
    dart = quadrilateral([[(0, 0), (0, 1)], [(1, 0), (0.495, 0.495)]])
    domain = glued(rectangle(-1, 0), dart)
    (sliver,) = domain.diagnostics
    assert (sliver.code, sliver.faces) == (Code.FOLD, ((1, 0, 1), (1, 1, 1)))
    assert domain.warnings == (sliver.text,)


def test_a_drawing_that_crosses_itself_holds_the_crossing():
    bow_tie = [Step(np.array(corner, dtype=float)) for corner in [(0, 0), (2, 2), (2, 0), (0, 2)]]
    with pytest.raises(InputError) as caught:
        trace([Loop("geometry.outline", bow_tie)], revolved=False)
    fault = caught.value.diagnostic
    assert (fault.code, fault.key, fault.points) == (Code.BAD_DRAWING, "geometry.outline", ((1, 1),))
