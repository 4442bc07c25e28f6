"""Gaps, T-junctions, overlaps and maps that are no domain."""

import re

import numpy as np
import pytest
from domain_samples import blocks, box, brick, case_of, motion, patch_set

from parhodge.base.errors import InputError
from parhodge.geometry.domain import Face, glue
from parhodge.geometry.maps.nurbs import Nurbs

SQUARE = box([0, 0], [1, 1])


def ring(angle, inner="1", start=0):
    return [f"({inner} + u)*{f}({start} + {angle}*v)" for f in ("cos", "sin")]


def pair(rng, n, shift, size=1):
    """The unit cube and a brick beyond its face x = 1, moved by the shift, and the length of a unit."""
    place, low = motion(rng, n), np.eye(n)[0] + shift
    patches = [brick(rng, [0] * n, [1] * n, place), brick(rng, low, low + size, place)]
    return patches, np.linalg.norm(place(np.eye(n)[0]) - place(np.zeros(n)))


@pytest.mark.parametrize("seed", range(24))
def test_a_near_miss_is_refused_with_its_gap(seed):
    rng, n = np.random.default_rng(seed), 1 + seed % 4
    shift = rng.normal(size=n)
    shift *= (gap := 10 ** rng.uniform(-4.2, -2.8)) / np.linalg.norm(shift)
    patches, unit = pair(rng, n, shift)
    with pytest.raises(InputError, match=r"^geometry: the faces 1:\w+ and 2:\w+ nearly coincide.* at \(") as refusal:
        glue(patch_set(patches))
    assert float(re.search(r"gap of (\S+)", str(refusal.value))[1]) == pytest.approx(gap * unit, rel=0.01)


@pytest.mark.parametrize("seed", range(30))
def test_faces_that_touch_in_part_are_refused_until_they_are_named(seed):
    rng, n = np.random.default_rng(seed), 2 + seed % 2
    size = 10 ** rng.uniform(-1.3, 1, n)
    shift = -size + (1 + size) * rng.uniform(0.03, 0.97, n)
    shift[0] = rng.choice([0, 1e-5])
    patches, _ = pair(rng, n, shift, size)
    with pytest.raises(InputError, match="^geometry: the faces .*(T-junction|nearly touch)") as refusal:
        glue(patch_set(patches))
    patch, axis, side = re.search(r"(\d):(.)(m..)", str(refusal.value)).groups()
    domain = glue(patch_set(patches), {Face(int(patch) - 1, "uvw".index(axis), int(side == "max"))})
    assert len(domain.walls) == 4 * n and len(domain.warnings) == 1


@pytest.mark.parametrize("seed", range(18))
def test_overlapping_patches_are_refused_even_if_named(seed):
    rng, n = np.random.default_rng(seed), 1 + seed % 3
    size = 10 ** rng.uniform(-1, 1, n)
    patches, _ = pair(rng, n, -size + (1 + size) * rng.uniform(0.05, 0.95, n) - np.eye(n)[0], size)
    with pytest.raises(InputError, match=r"^geometry: patches 1 and 2 overlap, as at \("):
        glue(patch_set(patches), [Face(0, axis, side) for axis in range(n) for side in (0, 1)])


def test_one_control_point_astray_among_many_patches():
    rng = np.random.default_rng(2)
    patches = blocks(rng, [3, 3, 3], 2, 4)
    points = patches[13].points.copy()
    points[0, 1, 4] += 1e-3
    patches[13] = Nurbs(patches[13].degrees, patches[13].knot_vectors, points, patches[13].weights)
    with pytest.raises(InputError, match="14:umin.* nearly coincide"):
        glue(patch_set(patches))


@pytest.mark.parametrize(
    "geometry, message",
    [
        ([SQUARE, ["v", "1 - u"]], "geometry: patches 1 and 2 overlap"),
        ([SQUARE, box([0, 0], [0.5, 1]), box([0.5, 0], [0.5, 1])], "geometry: patches 1 and 2 overlap"),
        ([SQUARE, box([0.4, 0.4], [0.01, 0.01])], "geometry: patches 1 and 2 overlap"),
        ([SQUARE, ["1 + u", "v"], ["1 + 2*u", "v"]], "geometry: 3 faces coincide at .1, 0.5., 1:umax, 2:umin, 3:umin"),
        ([SQUARE, ["1 + u", "(v + v*v)/2"]], "geometry: the faces 1:umax and 2:umin .*different parametrisations"),
        ([SQUARE, ["1 + u + 0.1*max(0, 0.02 - abs(v - 0.3))", "v"]], "geometry: the faces 1:umax and 2:umin"),
        ([ring("2*pi"), ring("2*pi", "2", 1)], "geometry: the faces 1:umax and 2:umin .*different parametrisations"),
        ([box([0, 0.31, 0], [1, 0.02, 1]), box([0.62, 0, 1], [0.02, 1, 1])], "geometry: the faces .*T-junction"),
        ([SQUARE, ["1 + (u - 0.4)**2", "v"]], "geometry.patches.2.map: the map is folded"),
        ([box([i, 0], [1, 1]) for i in range(20)] + [["20 + (u - 0.4)**2", "v"]], "geometry.patches.21.map: .*folded"),
        ({"map": ["(2*u - 1)**2 - v*v", "2*(2*u - 1)*v"]}, "geometry.map: the face vmin folds onto itself"),
        ({"map": ring("3*pi")}, "geometry.map: the map covers a region twice"),
        ({"map": ring("4*pi")}, "geometry.map: the map covers a region twice"),
        ({"map": ring("6.33", "0")}, "geometry.map: the map covers a region twice"),
        ({"map": ring("16*pi", "1 + 7*v")}, "geometry.map: the map covers a region twice"),
        ({"map": [*ring("4*pi"), "w + v"]}, "geometry.map: the map covers a region twice"),
        ({"map": [*ring("3*pi"), "u3", "u4", "u5"]}, "geometry.map: the map covers a region twice"),
        ({"map": ring("6.2832")}, "geometry.map: the faces vmin and vmax nearly coincide"),
        ({"shape": "sector", "radii": [1, 2], "angle": 6.283}, "geometry: .* gap of 0.000371 at .2, 0."),
        ({"map": ["u", "v*where(0.3 < u < 0.7, 2, 1)"]}, r"geometry.map: the map jumps .* parameters \(0.[37],"),
        ({"map": ["u", "v + 0.01*(abs(u - 0.31) < 1e-5)"]}, r"geometry.map: the map jumps .* parameters \(0.3"),
        ({"map": ["u + 0.1*floor(3*u*0.99)"]}, "geometry.map: the map jumps"),
        ({"map": ["u + 0.1*(hypot(u - 0.5, v - 0.5) < 0.1)", "v"]}, "geometry.map: the map jumps"),
        ({"map": ["u", "v + 0.1*atan2(u - 0.3, -1)"]}, "geometry.map: the map jumps"),
        (box([1e20, 0], [1, 1]), "geometry: the patch lies at 1e.20 in coordinate 1"),
        ({"map": ["tan(3*u)", "v"]}, "geometry.map: the map jumps"),
    ],
)
def test_refusals(geometry, message):
    with pytest.raises(InputError, match=f"^{message}"):
        case_of(geometry)


@pytest.mark.parametrize(
    "geometry, face, words",
    [
        ({"shape": "sector", "radii": [1, 2], "angle": 6.28}, "vmin", "gap of 0.00637"),
        ({"shape": "sector", "radii": [10, 11], "angle": 6.28}, "vmax", "gap of 0.035"),
        ({"map": ring("1", "1e-5")}, "umin", "like a thin wire"),
        ({"map": ["(u + max(v - 0.5, 0))*cos(w)", "(u + max(v - 0.5, 0))*sin(w)", "v"]}, "umin", "collapsed in part"),
    ],
)
def test_a_doubtful_wall_warns_until_it_is_named(geometry, face, words):
    (warning,) = case_of(geometry).domain.warnings
    assert words in warning and face in warning
    assert case_of(geometry, boundary={"essential": [face]}).domain.warnings == ()


@pytest.mark.parametrize(
    "patches, period, message",
    [
        ([SQUARE], [1.0001, 0], "umin, moved by .1.0001, 0., and umax nearly coincide, with a gap of 0.0001"),
        ([SQUARE], [2, 0], r"the translation \(2, 0\) carries no wall onto another"),
        ([SQUARE], [1, 0.5], ".*touch .* only in part"),
        ([SQUARE, ["1 + u", "v*(1 + u)"]], [2, 0], ".*touch .* only in part"),
        ([SQUARE], [0, 0], "a translation must not be zero"),
        ([SQUARE], [[1, 0], [-1, 0]], ".*another translation glues them"),
    ],
)
def test_periods_that_do_not_fit(patches, period, message):
    with pytest.raises(InputError, match=f"^boundary.periodic: {message}"):
        case_of(patches, boundary={"periodic": period})


def test_a_listed_interface_is_glued_across_a_small_gap_only():
    def listed(gap):
        patches = case_of([SQUARE, box([1 + gap, 0], [1, 1])], boundary={"natural": "1:umax"}).domain.patches.maps
        return glue(patch_set(patches, listed=[((1, 0, 0), (0, 0, 1))]))

    assert len(listed(1e-3).interfaces) == 1 and "widest gap is 0.001," in listed(1e-3).warnings[0]
    with pytest.raises(InputError, match="^geometry: .*the file lists; the widest gap is 0.05,"):
        listed(0.05)
    assert listed(3).interfaces == () and "boundary.periodic" in listed(3).warnings[0]


def test_a_kink_warns_until_the_mesh_follows_it():
    roof = {"map": ["u", "v*(1 + abs(u - 1/3))"]}
    (warning,) = case_of(roof, mesh={"elements": 3}).warnings
    assert warning.startswith("geometry.map: the map has a kink at u = 0.333333333 ") and "mesh.interfaces" in warning
    assert case_of(roof, mesh={"interfaces": [[0.333333333], []]}).warnings == ()
    assert all("cut the patch" in warning for warning in case_of({"map": ["u + 0.2*max(u, v)", "v"]}).warnings)
    assert case_of({"map": ["u + 0.2*max(u, v)", "v"]}).warnings
    for smooth in ("v + max(u - 0.3, 0)**2", "v + abs(u)", "v*(2 + sin(u)/(1 + u))"):
        assert case_of({"map": ["u", smooth]}).warnings == ()
