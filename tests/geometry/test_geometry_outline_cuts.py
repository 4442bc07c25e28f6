"""Common plans and outlines get few, well-shaped patches without Gmsh, with closed rings round their circles."""

import math

import numpy as np
import pytest
from drawing_samples import box, disk, nose_cone, patch_areas, polygon

from parhodge.geometry.cutters.outline import Loop, arc_steps, cut, mesher, plan, plan_cut, trace
from parhodge.geometry.cutters.outline.quality import quality
from parhodge.geometry.domain import glue
from parhodge.geometry.domain.axis_classes import parallel_axes
from parhodge.geometry.maps.patch_set import DrawnPatches

IRISES = [box(x, 0, 2, 6) for x in (24, 49, 74)]
PLANS = {
    "combline": ([box(0, 0, 30, 30), disk(15, 15, 4), disk(15, 15, 2)], 900, 13),
    "half of it": ([box(0, 0, 30, 15), disk(15, 15, 4), disk(15, 15, 2)], 450, 10),
    "a quarter of it": ([box(0, 0, 15, 15), disk(15, 15, 4)], 225, 5),
    "a thin screw": ([box(0, 0, 30, 30), disk(15, 15, 0.1)], 900, 17),
    "screws off centre": ([box(0, 0, 30, 24), disk(14, 12, 4), disk(15, 12.5, 2), disk(25, 6, 1.5)], 720, 40),
    "a post near a wall": ([box(0, 0, 30, 20), disk(10, 4.3, 4)], 600, 16),
    "an oval post": ([box(0, 0, 30, 20), Loop("oval", arc_steps((15, 10), (6, 3)))], 600, 9),
    "a filter": ([box(0, 0, 100, 20), *(disk(x, 10, r) for x in (12, 37, 63, 88) for r in (4, 2)), *IRISES], 2000, 90),
    "a round housing": ([disk(0, 0, 20), disk(8, 0, 4), disk(-8, 3, 3)], 400 * math.pi, 60),
    "a slanted housing": ([polygon((0, 0), (30, 2), (27, 25), (-2, 20)), disk(13, 11, 4)], 643, 20),
}


@pytest.fixture(autouse=True)
def without_gmsh(monkeypatch):
    monkeypatch.setattr(mesher, "GMSH", None)


@pytest.mark.parametrize("name", PLANS)
def test_common_plans_have_few_good_cells(name):
    loops, area, most = PLANS[name]
    drawing = plan(loops, lambda inside: inside[:, 0])
    layout = cut(drawing)
    assert patch_areas(plan_cut(drawing, layout).patches).sum() == pytest.approx(area, rel=1e-11)
    assert len(layout.cells) <= most
    assert quality(layout, drawing) > 0.4


@pytest.mark.parametrize("name", ["combline", "screws off centre", "a post near a wall", "a filter"])
def test_grading_towards_a_circle_stays_in_the_cells_beside_it(name):
    loops = PLANS[name][0]
    drawing = plan(loops, lambda inside: inside[:, 0])
    found = plan_cut(drawing, cut(drawing))
    classes = [
        {member[:2] for member in axes.members} for axes in parallel_axes(glue(DrawnPatches(found.patches, {}, {}, [])))
    ]
    for number in (number for number, loop in enumerate(loops) if loop.key == "disk"):
        leaving = {face[:2] for face, steps in found.sides.items() if number in dict(steps)}
        assert set().union(*(own for own in classes if own & leaving)) == leaving


@pytest.mark.parametrize(
    "sizes", [{}, {"gap": 30, "tip": 8, "root": 15, "top": 50, "half": 70, "radius": 140, "cone": 40}]
)
def test_a_nose_cone_cavity_has_at_most_40_cells(sizes):
    drawing = trace([nose_cone(**sizes)], revolved=True)
    layout = cut(drawing)
    assert len(layout.cells) <= 40
    assert quality(layout, drawing) > 0.4


def test_the_same_drawing_gets_the_same_cut():
    first, second = (cut(plan(PLANS["a slanted housing"][0], lambda inside: inside[:, 0])) for _ in range(2))
    assert first.cells == second.cells
    assert np.array_equal(first.points, second.points)


def test_two_edges_may_share_both_their_ends():
    half_disk = plan([disk(0, 0, 2), polygon((3, -3), (3, 3), (-3, 3))], lambda inside: inside.all(axis=1))
    assert len(half_disk.nodes) == 2
    assert patch_areas(plan_cut(half_disk, cut(half_disk)).patches).sum() == pytest.approx(2 * math.pi, rel=1e-12)


def test_rings_on_the_axis_end_exactly_on_it():
    drawing = plan([box(0, 0, 8, 5), disk(6.5, 0, 1)], lambda inside: inside[:, 0], revolved=True)
    found = plan_cut(drawing, cut(drawing), revolved=True)
    assert found.axis == {face for face, steps in found.sides.items() if (0, 1) in steps}
