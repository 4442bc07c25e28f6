"""A cutter moves its layout with the drawing: exact areas, clean difference quotients, and no memory of the way."""

import math
import os
import pickle

import numpy as np
import pytest
from drawing_samples import box, disk, nose_cone, patch_areas, polygon

from parhodge.geometry.cutters.outline import Loop, Step, periodic_cell, plan, plan_cut, spline_steps, trace
from parhodge.geometry.cutters.outline.reuse import Cutter
from parhodge.workflows.loading import load_case

SEEDS = int(os.environ.get("PARHODGE_SEEDS", 2))


def in_first(*loops):
    return plan(list(loops), lambda inside: inside[:, 0])


def bump(p):
    top = spline_steps(3, [0, 0, 0, 0, 0.4, 1, 1, 1, 1], [[4, 2], [3, 2], [2, 3 + p], [1, 2], [0, 2]])
    return in_first(Loop("bump", [Step(np.zeros(2)), Step(np.array([4.0, 0])), Step(np.array([4.0, 2])), *top]))


def bricks(p):
    cell = in_first(box(0, 0, 4 + p, 3), disk(1.5, 1.4, 0.7))
    return periodic_cell(cell, np.array([[4 + p, 0], [1 + 2 * p, 3]]), False)


FAMILIES = {
    "post": (
        lambda p: in_first(box(0, 0, 30, 20), disk(12 + 9 * p, 9, 4 + 5 * p)),
        lambda p: math.pi * (4 + 5 * p) ** 2,
    ),
    "crossing": (
        lambda p: in_first(box(0, 0, 8, 6), box(3 + p, -1, 1, 9), disk(3, 3, 1.5 + p)),
        lambda p: math.pi * (1.5 + p) ** 2,
    ),
    "irises": (lambda p: in_first(box(0, 0, 9, 4), box(2, 0, 1, 1), box(6, 0, 1, 1 + p)), lambda p: 1 + p),
    "film": (
        lambda p: in_first(box(0, 0, 10, 6), polygon((2 + p, 2), (7, 3), (7, 3.01), (2 + p, 2.01))),
        lambda p: 0.01 * (5 - p),
    ),
    "bricks": (bricks, lambda p: math.pi * 0.49),
    "spline": (bump, None),
    "nose": (lambda p: trace([nose_cone(gap=20 + 20 * p, tip=5 + 5 * p)], True), None),
}
"""Drawings by a parameter, and the area within their last loop."""


def patches(cutter, drawing):
    return plan_cut(drawing, cutter.cut(drawing))


def controls(found):
    return np.concatenate([np.append(patch.points, patch.weights) for patch in found.patches])


def bases(found):
    return [(patch.degrees, np.concatenate(patch.knot_vectors).round(12).tolist()) for patch in found.patches]


@pytest.mark.parametrize("name", FAMILIES)
def test_a_layout_moves_smoothly_and_exactly(name):
    drawing_at, area_at = FAMILIES[name]
    cutter = Cutter()
    first = patches(cutter, drawing_at(0.0))
    for seed in range(SEEDS):
        p = np.random.default_rng(seed).uniform(-0.1, 0.1) * bool(seed)
        here = patches(cutter, drawing_at(p))
        assert (bases(here), here.neighbours, here.sides) == (bases(first), first.neighbours, first.sides)
        if area_at:
            assert patch_areas(here.patches) @ here.members[:, -1] == pytest.approx(area_at(p), rel=1e-10)
        fine, coarse = (
            (controls(patches(cutter, drawing_at(p + step))) - controls(patches(cutter, drawing_at(p - step)))) / step
            for step in (1e-5, 1e-4)
        )
        assert np.abs(fine).max() > 1
        assert np.abs(fine - coarse).max() < 1e-6 * np.abs(fine).max()
    assert np.array_equal(controls(patches(cutter, drawing_at(0.0))), controls(first))
    assert cutter.fresh_cuts == 1


def test_rectangles_stay_rectangles():
    cutter = Cutter()
    for width, height in ((2, 1), (5, 3.5)):
        found = patches(cutter, in_first(box(0, 0, 9, 4), box(width, 0.5, 1, height - 0.6), box(7, 0, 1, 0.2)))
        for patch in found.patches:
            assert np.ptp(patch.points[..., 0], axis=1).max() < 1e-14 > np.ptp(patch.points[..., 1], axis=0).max()
    assert cutter.fresh_cuts == 1


def post_at(x):
    return in_first(box(0, 0, 60, 20), disk(x, 10, 4))


def test_poor_patches_are_cut_anew_and_the_same_numbers_give_the_same_patches():
    cutter = Cutter()
    places = np.linspace(8, 52, 12)
    forth = [controls(patches(cutter, post_at(x))) for x in places]
    cuts = cutter.fresh_cuts
    assert 1 < cuts < 6
    cutter = pickle.loads(pickle.dumps(cutter))
    back = [controls(patches(cutter, post_at(x))) for x in places[::-1]]
    assert all(map(np.array_equal, forth, back[::-1]))
    assert cutter.fresh_cuts == cuts


def test_a_difference_quotient_at_the_limit_of_a_layout_keeps_it():
    def is_cut_anew(*places):
        cutter = Cutter()
        for x in (8, *places):
            cutter.cut(post_at(x))
        return cutter.fresh_cuts > 1

    kept, anew = 8, 52
    while anew - kept > 0.04:
        middle = (kept + anew) / 2
        kept, anew = (kept, middle) if is_cut_anew(middle) else (middle, anew)
    assert is_cut_anew(anew)
    assert not is_cut_anew(kept, anew)


def test_each_drawing_of_a_case_keeps_its_own_layout():
    cutter = Cutter()
    for p in (0, 0.05, 0.1):
        for name in ("post", "irises", "bricks"):
            cutter.cut(FAMILIES[name][0](p))
    assert cutter.fresh_cuts == 3


@pytest.mark.parametrize("seed", range(SEEDS))
def test_random_plans_keep_their_layout_and_their_exact_areas_under_small_steps(seed):
    rng = np.random.default_rng(seed)
    numbers = np.column_stack([rng.uniform(3, 9, (3, 2)), rng.uniform(1, 2.5, 3)])
    direction = rng.normal(size=numbers.shape)
    cutter = Cutter()
    for step in (0, 1e-4, -1e-4):
        first, second, (x, y, side) = numbers + step * direction
        found = patches(cutter, in_first(box(0, 0, 12, 12), disk(*first), disk(*second), box(x, y, side, side)))
        expected = [144, math.pi * first[2] ** 2, math.pi * second[2] ** 2, side**2]
        assert patch_areas(found.patches) @ found.members == pytest.approx(expected, rel=1e-10)
    assert cutter.fresh_cuts == 1


def test_a_pasted_mesh_keeps_its_patches_when_a_setting_changes_the_drawing():
    outline = [[0, 0], [73, 0], [73, 27], {"to": [50, 27], "fillet": "f"}, [50, 100], [0, 100]]
    case = {"parameters": {"f": 6}, "geometry": {"outline": outline}, "problem": {"kind": "eigen", "form": 0}}
    case["mesh"] = {"axes": [{"patch": 1, "axis": "u", "breaks": [0, 0.1, 1]}]}
    written, changed = (load_case(case, settings) for settings in ([], ["parameters.f=3"]))
    assert changed.domain.interfaces == written.domain.interfaces
    assert patch_areas(changed.domain.patches.maps).sum() == pytest.approx(5621 + 9 * (1 - math.pi / 4), rel=1e-12)
