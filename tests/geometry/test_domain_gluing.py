"""Interfaces, seams, collapses and periodic walls are found from the geometry."""

import math

import numpy as np
import pytest
from domain_samples import blocks, box, brick, case_of, interface_gap, motion, patch_set

from parhodge.geometry.domain import Collapse, Face, Interface, glue
from parhodge.geometry.maps.nurbs import Nurbs

RING = {"shape": "sector", "radii": [1, 2], "angle": "2*pi"}


def inner_faces(counts):
    return sum(math.prod(counts) // count * (count - 1) for count in counts)


@pytest.mark.parametrize("seed", range(36))
def test_blocks_in_any_dimension_orientation_scale_and_aspect_ratio(seed):
    rng, n = np.random.default_rng(seed), [1, 2, 2, 3, 3, 3, 4, 5, 6][seed % 9]
    counts = rng.integers(1, 6 - n, n) if n <= 3 else rng.permutation([2, 1 + (n == 4), *[1] * (n - 2)])
    place = motion(rng, n, 10 ** rng.uniform(-5 / max(n - 2, 1), 0, n))
    degree, spans = rng.integers(1, 4, 2) if n <= 3 else (1, 1)
    domain = glue(patch_set(blocks(rng, counts, degree, spans, place)))
    assert (len(domain.interfaces), domain.collapses, domain.warnings) == (inner_faces(counts), (), ())
    assert len(domain.walls) == 2 * n * math.prod(counts) - 2 * inner_faces(counts)
    assert interface_gap(domain, rng) <= 1e-12 * np.abs(place(np.full(n, 3.0))).max()


@pytest.mark.parametrize("seed", range(6))
def test_control_points_written_with_six_digits(seed):
    rng, n = np.random.default_rng(seed), 2 + seed % 2
    six = np.vectorize(lambda value: float(f"{value:.6g}"))
    patches = []
    for exact in blocks(rng, [2] * n, 2, 2, motion(rng, n)):
        weights = six(exact.weights * rng.uniform(0.5, 1))  # so that neighbours round differently
        points = six(exact.points * weights[..., None]) / weights[..., None]
        patches.append(Nurbs(exact.degrees, [six(knots) for knots in exact.knot_vectors], points, weights))
    case = case_of({"nurbs": patches}, mesh={"elements": 1})
    assert (len(case.domain.interfaces), case.warnings) == (inner_faces([2] * n), ())
    assert {len(axis.breaks) for axes in case.mesh.axes for axis in axes} == {3}


def test_many_patches():
    rng = np.random.default_rng(1)
    domain = glue(patch_set(blocks(rng, [8, 7, 6])))
    assert domain.describe() == [f"336 patches, {inner_faces([8, 7, 6])} interfaces, 292 walls"]
    for patch, geometry in enumerate(domain.patches.maps):
        assert domain.orientations[patch] == np.sign(np.linalg.det(np.squeeze(geometry.at([[0.5] * 3]).jacobian)))


def test_thin_layers_meet_only_their_neighbours():
    domain = case_of([box([0, 0, 1e-9 * layer], [1, 1, 1e-9]) for layer in range(12)]).domain
    assert [(i.first, i.second) for i in domain.interfaces] == [((p, 2, 1), (p + 1, 2, 0)) for p in range(11)]
    assert domain.warnings == ()


@pytest.mark.parametrize(
    "geometry",
    [
        {"shape": "box", "size": [1e-9, 1e9]},
        {"shape": "cylinder", "radius": 1, "height": 1e-8},
        {"shape": "sector", "radii": [1e-9, 1], "angle": 1e-4},
        RING | {"angle": "2*pi*359/360"},
        {"map": ["(1 + u)*cos(2*pi*v*359/360)", "(1 + u)*sin(2*pi*v*359/360)"]},
        {"map": ["(1 + 1e-7*u)*cos(5*v)", "(1 + 1e-7*u)*sin(5*v)", "w"]},
        {"map": ["(1 + u/2 + 8*v)*cos(16*pi*v)", "(1 + u/2 + 8*v)*sin(16*pi*v)"]},
        {"map": ["(1 + u)*cos(6*pi*v)", "(1 + u)*sin(6*pi*v)", "w/2 + 3*v"]},
        {"map": ["u**8", "v**8", "sqrt(w)"]},
        {"map": ["u + v", "1e-7*v"]},
        {"map": ["where(u > 0, sin(u)/u, 1) + 2*u", "v"]},
    ],
    ids=str,
)
def test_one_patch_that_does_not_touch_itself(geometry):
    domain = case_of(geometry).domain
    assert (domain.describe(), domain.warnings, len(domain.walls)) == ([], (), 2 * domain.dimension)


def test_a_seam_and_collapsed_faces():
    domain = case_of({"map": ["u*sin(pi*v)*cos(2*pi*w)", "u*sin(pi*v)*sin(2*pi*w)", "u*cos(pi*v)"]}).domain
    assert domain.interfaces == (Interface(Face(0, 2, 0), Face(0, 2, 1), (0, 1, 2), (False,) * 3),)
    poles = {Collapse(0, (None, side, None), (2,)) for side in (0, 1)}
    assert set(domain.collapses) == {Collapse(0, (0, None, None), (1, 2)), *poles}
    assert (domain.walls, domain.warnings) == (((0, 0, 1),), ())
    assert domain.describe()[1:] == ["seams: wmin with wmax", "collapsed, so no walls: umin, vmin, vmax"]


def test_a_revolved_patch_that_touches_the_axis_at_a_corner():
    domain = case_of({"map": ["(u + v)*cos(2*pi*w)", "(u + v)*sin(2*pi*w)", "u - v"]}).domain
    assert domain.collapses == (Collapse(0, (0, 0, None), (2,)),)
    assert (domain.describe()[0], domain.warnings) == ("1 patch, 1 seam, 1 collapsed edge, 4 walls", ())


def test_a_half_twist_glues_a_mirrored_axis_and_a_quarter_twist_swaps_two():
    def twisted(turn):
        radial = f"(3 + (u - 0.5)*cos({turn}*w) - (v - 0.5)*sin({turn}*w))"
        z = f"(u - 0.5)*sin({turn}*w) + (v - 0.5)*cos({turn}*w)"
        domain = case_of({"map": [f"{radial}*cos(2*pi*w)", f"{radial}*sin(2*pi*w)", z]}).domain
        assert interface_gap(domain, np.random.default_rng(0)) < 1e-14
        return [(seam.axes, sum(seam.mirrored)) for seam in domain.interfaces]

    assert twisted("pi") == [((0, 1, 2), 2)]
    assert twisted("pi/2") == [((1, 0, 2), 1)]


@pytest.mark.parametrize("seed", range(6))
def test_periodic_walls(seed):
    rng, n = np.random.default_rng(seed), 1 + seed % 3
    place, counts = motion(rng, n), rng.integers(1, 3, n)
    patches = [brick(rng, cell, np.add(cell, 1), place) for cell in np.ndindex(*counts)]
    periods = (place(np.diag(counts)) - place(np.zeros(n))) * rng.choice([-1, 1], (n, 1))
    domain = glue(patch_set(patches), periods=periods)
    assert (len(domain.interfaces), domain.walls, domain.warnings) == (n * counts.prod(), (), ())
    assert interface_gap(domain, rng) < 1e-12 * np.abs(periods).max()


def test_a_hexagonal_cell_implies_its_third_translation():
    s = "sqrt(3)/2"
    cell = [["u - v/2", f"{s}*v"], ["-u/2 - v/2", f"{s}*(u - v)"], ["v - u/2", f"-{s}*u"]]
    periods = [[1.5, s], [0, "sqrt(3)"], [1.5, f"-{s}"]]
    assert case_of(cell, boundary={"periodic": periods}).domain.walls == ()
    case = case_of(cell, boundary={"periodic": periods[:2]})
    assert (case.domain.walls, case.warnings) == ((), ())
    assert case.domain.describe()[-1].startswith("periodic by (1.5, -0.866025), which the translations imply: ")


@pytest.mark.parametrize(
    "patches",
    [
        [box([0, 0], [1, 1]), box([1, 1], [1, 1])],
        [box([0, 0, 0], [1, 1, 1]), box([1, 1, 0], [1, 1, 1])],
        [box([0, 0], [1, 1]), ["1 + u + v", "0.5 + u - v"]],
        [{"shape": "disk", "radius": 1}, box([1, -1], [1, 2])],
        [RING, RING | {"radii": [3, 4]}],
    ],
)
def test_patches_that_share_no_face_are_not_glued(patches):
    domain = case_of(patches).domain
    assert all(pair.first.patch == pair.second.patch for pair in domain.interfaces)
    assert ["falls into 2 pieces" in warning for warning in domain.warnings] == [True]
