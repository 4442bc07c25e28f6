"""Plans of loops that cross, and loops of NURBS curves: exact areas, or refusals with a place."""

import math
import os

import numpy as np
import pytest
from drawing_samples import box, disk, patch_areas, polygon
from scipy.integrate import quad
from scipy.interpolate import BSpline

from parhodge.base.diagnostics import Code
from parhodge.base.errors import InputError
from parhodge.geometry.cutters.outline import (
    Loop,
    arc_steps,
    cut,
    cutting,
    mapped_loop,
    periodic_cell,
    plan,
    plan_cut,
    spline_steps,
)
from parhodge.geometry.domain import glue
from parhodge.geometry.maps.patch_set import DrawnPatches

SEEDS = int(os.environ.get("PARHODGE_SEEDS", 3))


def union(inside):
    return inside.any(axis=1)


def only_first(inside):
    return inside[:, 0] & ~inside[:, 1:].any(axis=1)


def patches_of(loops, keep=union, revolved=False):
    drawing = plan(loops, keep, revolved)
    return plan_cut(drawing, cut(drawing), revolved)


def assert_conforming(found):
    """The gluing, which compares the maps, finds just the neighbours that the cut lists."""
    domain = glue(DrawnPatches(found.patches, {}, {}, []))
    glued = {frozenset(map(tuple, interface[:2])) for interface in domain.interfaces}
    assert glued == set(map(frozenset, found.neighbours.items()))
    assert all(tuple(face) in found.sides for face in domain.walls)


def test_two_disks_share_a_lens():
    found = patches_of([disk(0, 0, 1), disk(1, 0, 1)])
    areas = patch_areas(found.patches)
    assert areas @ found.members == pytest.approx([math.pi] * 2, rel=1e-12)
    assert areas @ found.members.all(axis=1) == pytest.approx(2 * math.pi / 3 - 0.75**0.5, rel=1e-12)
    assert_conforming(found)


def test_the_kept_part_may_have_pieces_and_holes():
    loops = [box(0, 0, 10, 4), box(4, -1, 1, 6), disk(8, 2, 1), disk(0, 0, 1), box(20, 20, 1, 1)]
    found = patches_of(loops, only_first)
    assert patch_areas(found.patches).sum() == pytest.approx(36 - 1.25 * math.pi, rel=1e-12)
    assert_conforming(found)


def test_gmsh_cuts_a_plan_of_several_pieces_too(monkeypatch):
    monkeypatch.setattr(cutting, "offer_partitions", lambda choice: None)
    loops = [box(0, 0, 10, 4), box(4, -1, 1, 6), disk(8, 2, 1), disk(0, 0, 1), polygon((1, 2), (3, 2), (2, 4))]
    found = patches_of(loops, lambda inside: inside[:, 0] & ~inside[:, 1:3].any(axis=1))
    assert patch_areas(found.patches) @ found.members == pytest.approx([36 - math.pi, 0, 0, math.pi / 4, 2], rel=1e-12)
    assert_conforming(found)


def test_a_side_knows_every_loop_along_it():
    found = patches_of([box(0, 0, 0.3, 1), box(0.1 + 0.2, 0, 1, 1), box(0, 0, 1.3, 1)], revolved=True)
    assert len(found.patches) == 2
    assert sorted(found.sides[face] for face in found.neighbours) == [[(0, 2), (1, 0)]] * 2
    assert sorted(found.sides[face] for face in found.axis) == [[(0, 1), (2, 1)], [(1, 1), (2, 1)]]


def test_areas_with_one_label_become_one():
    loops = [box(0, 0, 2, 1), box(1, 0.25, 0.5, 0.75), disk(0.5, 0.5, 0.3), box(0.4, -1, 0.2, 1)]
    found = patches_of(loops, lambda inside: inside[:, 0].astype(int))
    assert patch_areas(found.patches).sum() == pytest.approx(2, rel=1e-13)
    assert len(found.patches) == 5  # the walls change at four places
    assert sorted(row.tolist() for row in found.beyond.values() if row.any()) == [[False, False, False, True]]


def test_a_loop_may_cross_itself():
    found = patches_of([polygon((0, 0), (2, 2), (2, 0), (0, 2))])
    assert patch_areas(found.patches).sum() == pytest.approx(2, rel=1e-13)


@pytest.mark.parametrize(
    ("loops", "place"),
    [
        ([box(0, 0, 4, 4), disk(2, 1, 1)], (2, 0)),
        ([disk(0, 0, 5), disk(0.6, 0.8, 4)], (3, 4)),
        ([box(-9, -9, 20, 20), disk(0, 0, 1), disk(3, 0, 2)], (1, 0)),
    ],
)
def test_a_cusp_is_refused_with_its_place(loops, place):
    with pytest.raises(InputError, match="cusp") as caught:
        plan(loops, union)
    assert caught.value.diagnostic.points[0] == pytest.approx(place, abs=1e-6)


def test_a_cusp_outside_the_kept_part_does_no_harm():
    found = patches_of([disk(2, 1, 1), box(0, -4, 4, 4)], only_first)
    assert patch_areas(found.patches).sum() == pytest.approx(math.pi, rel=1e-12)


def test_a_shallow_crossing_between_samples_is_found():
    depth = 1e-4
    angle = math.acos(1 - depth)
    turned = [[math.cos(0.3), -math.sin(0.3)], [math.sin(0.3), math.cos(0.3)]]
    loops = [mapped_loop(loop, turned, (0, 0)) for loop in (disk(0, 0, 1), box(-2, -3 + depth, 4, 2))]
    found = patches_of(loops, only_first)
    assert patch_areas(found.patches).sum() == pytest.approx(math.pi - angle + math.sin(2 * angle) / 2, rel=1e-12)


@pytest.mark.parametrize("gap", [1e-4, -1e-4, 1e-8])
def test_a_sliver_keeps_its_area_unless_its_sides_are_one(gap):
    loops = [
        box(0, 0, 10, 6),
        polygon((2, 0), (5, 0), (6, 6), (2, 6)),
        polygon((5 + gap, 0), (9, 0), (9, 6), (6 + gap, 6)),
    ]
    found = patches_of(loops)
    between = patch_areas(found.patches) @ (found.members[:, 1] == found.members[:, 2]) - 18
    assert between == pytest.approx(6 * abs(round(gap, 6)), abs=1e-12)
    assert len(found.patches) <= 5


def test_a_plan_without_a_sound_cut_is_refused_with_its_sharpest_corner(monkeypatch):
    monkeypatch.setattr(cutting, "offer_partitions", lambda choice: None)
    monkeypatch.setattr(cutting, "_offer_meshes", lambda choice: None)
    with pytest.raises(InputError, match="no cut .* has only 1.1 degrees") as caught:
        patches_of([polygon((1, 1), (2, 1), (2, 1.02))])
    assert caught.value.diagnostic.points == ((1, 1),)


def test_periods_pass_through():
    drawing = plan([box(0, 0, 4, 3), disk(0, 1, 0.5), disk(4, 1, 0.5), disk(1, 2, 0.4)], only_first)
    drawing = periodic_cell(drawing, np.array([[4.0, 0], [0, 3]]), False)
    layout = cut(drawing)
    x, y = layout.points.T
    assert np.sort(y[x == 0]) == pytest.approx(np.sort(y[x == 4]), abs=1e-12)
    assert np.sort(x[y == 0]) == pytest.approx(np.sort(x[y == 3]), abs=1e-12)


def closed_spline(rng, centre, radius):
    """A closed NURBS curve on knots that are not clamped, and its area by Green's theorem with SciPy's splines."""
    degree = int(rng.integers(1, 6))
    count = int(rng.integers(6, 10))
    places = radius * rng.uniform(0.8, 1.2, count) * np.exp(2j * np.pi * np.arange(count) / count)
    rows = np.arange(count + degree) % count
    points = (centre + np.stack([places.real, places.imag], axis=1))[rows]
    weights = rng.uniform(0.7, 1.4, count)[rows] ** rng.integers(2)
    knots = np.cumsum(rng.uniform(0.7, 1.3, count)[np.arange(count + 2 * degree + 1) % count])
    curve = BSpline(knots, np.column_stack([points * weights[:, None], weights]), degree)

    def swept(t):
        (x, y, w), (dx, dy, _) = curve(t), curve(t, 1)
        return (x * dy - y * dx) / w**2 / 2

    ends = knots[degree : count + degree + 1]
    area = sum(quad(swept, a, b, epsabs=1e-13)[0] for a, b in zip(ends, ends[1:]))
    between = ends[[0, -1]][:: rng.choice([-1, 1])]
    return Loop("spline", spline_steps(degree, knots, points, weights, between=between)), area


def random_loop(rng, splines):
    """Its numbers are whole or halves, so that loops often touch and overlap."""
    x, y = rng.integers(0, 8, 2) / 2
    a, b = rng.integers(1, 7, 2) / 2
    kind = rng.integers(5 if splines else 4)
    if kind == 0:
        return disk(x, y, a), math.pi * a**2
    if kind == 1:
        return Loop("ellipse", arc_steps((x, y), (a, b), tilt=rng.uniform(0, 3))), math.pi * a * b
    if kind == 4:
        return closed_spline(rng, np.array([x, y]), a)
    return box(x, y, a, b), a * b


@pytest.mark.parametrize("seed", range(SEEDS))
def test_a_closed_spline_has_its_exact_area(seed):
    loop, area = closed_spline(np.random.default_rng(seed), np.array([3.0, 3.0]), 1.5)
    found = patches_of([box(0, 0, 6, 6), loop])
    assert patch_areas(found.patches) @ found.members == pytest.approx([36, area], rel=1e-10)
    assert_conforming(found)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_random_plans_give_each_loop_its_exact_area_or_a_refusal_with_a_place(seed):
    rng = np.random.default_rng(seed)
    loops, areas = zip(*(random_loop(rng, seed % 2) for _ in range(rng.integers(2, 5))))
    scale = 10.0 ** rng.integers(-3, 4)
    loops = [mapped_loop(loop, scale * np.eye(2), (scale / 3, 0.1 * scale)) for loop in loops]
    try:
        found = patches_of(loops)
    except InputError as error:
        assert "cusp" in str(error)
        assert error.diagnostic.code == Code.BAD_DRAWING and error.diagnostic.points
        return
    assert patch_areas(found.patches) @ found.members / scale**2 == pytest.approx(areas, rel=1e-9)
    assert_conforming(found)
