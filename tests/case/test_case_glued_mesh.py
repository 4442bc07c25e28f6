"""Meshes that agree across interfaces."""

import tomllib

import numpy as np
import pytest
from domain_samples import blocks, box, case_of

from parhodge.base.errors import InputError
from parhodge.case import mesh_keys, to_toml
from parhodge.geometry.maps.nurbs import Nurbs
from parhodge.workflows.loading import load_case

PAIR = [box([0, 0], [1, 2]), ["1 + 3*v", "2 - 2*u"]]


def twisted(turn):
    radial = f"(3 + (u - 0.5)*cos({turn}*w) - (v - 0.5)*sin({turn}*w))"
    z = f"(u - 0.5)*sin({turn}*w) + (v - 0.5)*cos({turn}*w)"
    return {"map": [f"{radial}*cos(2*pi*w)", f"{radial}*sin(2*pi*w)", z]}


def assert_conforming(case):
    for first, second, axes, mirrored, _ in case.domain.interfaces:
        for axis in set(range(len(axes))) - {first.axis}:
            here, there = case.mesh.axes[first.patch][axis], case.mesh.axes[second.patch][axes[axis]]
            if mirrored[axis]:
                assert here.breaks == pytest.approx(1 - there.breaks[::-1], abs=2e-15)
                assert (here.degree, here.regularity.tolist()) == (there.degree, there.regularity[::-1].tolist())
            else:
                assert here is there


@pytest.mark.parametrize("seed", range(8))
def test_size_bounds_every_span_and_the_mesh_can_be_pasted(seed):
    rng, n = np.random.default_rng(seed), 2 + seed % 2
    own = {"patch": 2, "axis": "v", "degree": 4, "interfaces": [0.3]}
    case = case_of({"nurbs": blocks(rng, [2] * n, 2, 2)}, mesh={"size": (size := rng.uniform(0.1, 0.4)), "axes": own})
    assert_conforming(case)
    longest = 0
    for patch, axes in enumerate(case.mesh.axes):
        x = case.domain.patches.positions([patch], [axis.breaks for axis in axes])[0]
        longest = max(longest, *(np.linalg.norm(np.diff(x, axis=a), axis=-1).max() for a in range(n)))
    assert 0.6 * size < longest < 1.01 * size
    pasted = load_case(case, {"mesh": tomllib.loads(to_toml({"mesh": mesh_keys(case.domain, case.mesh)}))["mesh"]})
    for old, new in zip(np.ravel(case.mesh.axes), np.ravel(pasted.mesh.axes)):
        assert (old.degree, old.regularity.tolist()) == (new.degree, new.regularity.tolist())
        assert old.breaks == pytest.approx(new.breaks, abs=2e-15)
    assert pasted.warnings == ()


def test_size_counts_spans_by_arc_length():
    def spans(geometry, size):
        return [[len(axis.breaks) - 1 for axis in axes] for axes in case_of(geometry, mesh={"size": size}).mesh.axes]

    assert spans(PAIR, 0.1) == [[10, 20], [20, 30]]
    assert spans({"shape": "sector", "radii": [1, 2], "angle": "2*pi"}, 1) == [[1, 13]]
    assert spans({"map": ["u*u"]}, 0.1) == [[20]]  # the last of n spans has the length (2n - 1) / n**2


def test_a_knot_passes_through_the_interface_mirrored():
    knotted = Nurbs([1, 1], [[0, 0, 1, 1], [0, 0, 0.4, 1, 1]], [[[x, y] for y in (0, 0.8, 2)] for x in (0, 1)])
    case = case_of([{"nurbs": knotted}, PAIR[1]], mesh={"elements": 2})
    (u, v), (other_u, other_v) = case.mesh.axes
    assert other_u.breaks == pytest.approx([0, 0.3, 0.6, 0.8, 1]) and other_u.regularity.tolist() == [2, 0, 2]
    assert u is other_v and v is not other_u


def test_equal_axes_are_one_object():
    case = case_of({"nurbs": blocks(np.random.default_rng(0), [4, 3, 3])}, mesh={"elements": 7})
    assert len({id(axis) for axes in case.mesh.axes for axis in axes}) == 1
    assert len(to_toml(case.resolved)) < 500


def test_knots_become_symmetric_where_an_axis_meets_itself_mirrored():
    section = np.array([[[a, b] for b in (-0.5, 0.5)] for a in (-0.5, -0.2, 0.5)])
    turn = np.linspace(0, np.pi, 13)
    radial = 3 + section[..., :1] * np.cos(turn) - section[..., 1:] * np.sin(turn)
    z = section[..., :1] * np.sin(turn) + section[..., 1:] * np.cos(turn)
    points = np.stack([radial * np.cos(2 * turn), radial * np.sin(2 * turn), z], axis=-1)
    strip = Nurbs([1] * 3, [[0, 0, 0.3, 1, 1], [0, 0, 1, 1], [0, *range(13), 12]], points)
    case = case_of({"nurbs": strip}, mesh={"elements": 1})
    assert case.mesh.axes[0][0].breaks == pytest.approx([0, 0.3, 0.7, 1])
    assert_conforming(case)


def test_setting_the_elements_drops_exact_breaks():
    case = case_of(PAIR, mesh={"axes": [{"patch": 2, "axis": "u", "breaks": [0, 0.1, 1], "interfaces": [0.25]}]})
    assert case.mesh.axes[0][1].breaks.tolist() == [0, 0.75, 0.9, 1]
    assert load_case(case, "mesh.elements=2").mesh.axes[0][1].breaks.tolist() == [0, 0.5, 0.75, 1]


@pytest.mark.parametrize(
    "geometry, mesh, message",
    [
        (PAIR, {"degree": [2, 3]}, "mesh.degree: a list per direction needs one patch"),
        (PAIR, {"breaks": [[0, 1], [0, 1]]}, "mesh.breaks: a list per direction needs one patch"),
        (PAIR, {"size": 1, "elements": 2}, "mesh.elements: cannot be given with mesh.size"),
        (PAIR, {"size": 1e-300}, "mesh.size: .*too many"),
        (PAIR, {"axes": [{"axis": "u"}]}, "mesh.axes.1.patch: .*required"),
        (PAIR, {"axes": [{"patch": 1, "axis": "u", "regularity": [1]}]}, "mesh.axes.1.regularity: .* or 7 "),
        (
            PAIR,
            {"axes": [{"patch": p, "axis": a, "breaks": [0, 0.1, 1]} for p, a in ((1, "v"), (2, "u"))]},
            "mesh.axes.2.breaks: axis u of patch 2 is glued to axis v of patch 1, running against it",
        ),
        (twisted("pi/2"), {"degree": [2, 3, 3]}, "mesh.degree: direction 2 is glued to direction 1"),
        (twisted("pi/2"), {"elements": [2, 3, 3]}, "mesh.elements: direction 2 is glued to direction 1"),
        (twisted("pi"), {"breaks": [[0, 0.3, 1], [0, 1], [0, 1]]}, "mesh.breaks: .*symmetric"),
        (twisted("pi"), {"interfaces": [[], [0.25], []]}, "mesh.interfaces: .*symmetric"),
    ],
)
def test_refusals(geometry, mesh, message):
    with pytest.raises(InputError, match=f"^{message}"):
        case_of(geometry, mesh=mesh)
