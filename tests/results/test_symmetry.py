"""With [symmetry], a part of a body has the figures of the whole."""

import math
import re
import tomllib

import numpy as np
import pytest
from harness import ROOT, command, json_of
from pillbox_formulas import picked, pillbox_figures

import parhodge
from parhodge import InputError
from parhodge.case import to_toml
from parhodge.case.mirrors import Mirror, Symmetry
from parhodge.workflows.loading import load_case

FIGURES = ("frequency_hz", "g_ohm", "q_total", "r_over_q_ohm", "shunt_impedance_ohm", "transit_time_factor")
PEAKS = ("e_peak_over_e_acc", "b_peak_over_e_acc_mt")


def cavity(geometry, symmetry=None, mesh=None, problem=None, **keys):
    return {
        "geometry": {"unit": "mm", **geometry},
        "mesh": mesh or {"degree": 5, "elements": 4},
        "problem": {"kind": "eigen", "form": 1, "modes": 1, **(problem or {})},
        "symmetry": symmetry,
        "cavity": {"conductivity": "58 MS/m", "velocity": 0.4, **keys},
    }


def first_mode(case):
    return parhodge.solve(case).summary["cavity"][0]


def cylinder(height, **more):
    return {"shape": "cylinder", "radius": 100, "height": height, **more}


def wedge(angle):
    return {"shape": "sector", "radii": [0, 100], "angle": angle, "height": 30}


@pytest.mark.parametrize(
    ("geometry", "plane", "problem", "mesh"),
    [
        (cylinder(30), "z = 0", {"azimuthal": 0}, None),
        (cylinder(30, origin=[5, -7, 20]), "wmax", {"azimuthal": 0, "hodge": "l2"}, None),
        (cylinder(30), "z = 3 cm", {}, {"degree": 4, "elements": [5, 1, 1], "polar": True}),
        ({"outline": [[0, 0], [30, 0], [30, 100], [0, 100]], "revolve": True}, "z = 30", {"azimuthal": 0}, None),
    ],
    ids=["section", "moved", "3D", "outline"],
)
def test_half_a_pillbox(geometry, plane, problem, mesh):
    wanted, _ = pillbox_figures(0.1, 0.06, velocity=0.4)
    found = first_mode(cavity(geometry, {"electric": [plane]}, mesh, problem))
    assert picked(found, wanted) == pytest.approx(wanted, rel=2e-4)


@pytest.mark.parametrize(("kind", "p"), [("magnetic", 1), ("electric", 2)])
def test_the_field_beyond_a_plane_has_the_sign_of_its_kind(kind, p):
    wanted, _ = pillbox_figures(0.1, 0.2, p, velocity=0.4)
    problem = {"azimuthal": 0, "frequency": wanted["frequency_hz"], "accuracy": 1e-9}
    found = first_mode(cavity(cylinder(100), {kind: "z = 100"}, {"degree": 3}, problem))
    assert picked(found, wanted) == pytest.approx(wanted, rel=2e-5)


@pytest.mark.parametrize(("angle", "copies"), [("180 deg", 4), ("90 deg", 8), ("60 deg", 12), ("15 deg", 48)])
def test_a_wedge_of_half_a_pillbox(angle, copies):
    wanted, shares = pillbox_figures(0.1, 0.06, velocity=0.4)
    symmetry = {"magnetic": ["vmin", "vmax"], "electric": ["z = 0"]}
    mesh = {"degree": 4, "elements": [5, 1, 1]}
    case = cavity(wedge(angle), symmetry, mesh, {"frequency": "1147 MHz"}, axis=[[0, 0, 0], [0, 0, 30]])
    summary = parhodge.solve(case).summary
    assert summary["symmetry_copies"] == copies
    assert picked(summary["cavity"][0], wanted) == pytest.approx(wanted, rel=2e-4)
    assert summary["cavity"][0]["wall_losses"] == pytest.approx(
        {"umax": shares["side"], "wmax": shares["lids"]}, rel=2e-4
    )


def test_a_quarter_has_the_transverse_r_over_q_of_the_dipole():
    keys = (*FIGURES[:3], "transverse_r_over_q_ohm")
    whole = first_mode(cavity(cylinder(60), problem={"azimuthal": 1}, offset=10))
    symmetry = {"magnetic": ["y = 0"], "electric": ["x = 0", "z = 0"]}
    part = cavity(
        wedge("90 deg"), symmetry, {"degree": 5, "elements": [4, 2, 1]}, axis=[[0, 0, 30], [0, 0, 0]], offset=10
    )
    assert picked(first_mode(part), keys) == pytest.approx(picked(whole, keys), rel=2e-4)


@pytest.mark.parametrize(
    ("axis", "whole_axis"),
    [
        ([[0, 0, 0], [0, 0, 15]], [[0, 0, -15], [0, 0, 15]]),
        ([[-9, 4, -15], [-9, 4, 15]], None),
        ([[-30, 20, -12], [25, -10, 14]], None),
        ([[0, 0, 0], [5, 5, 15]], None),
    ],
    ids=["continued", "in an image", "across all planes", "ending aslant"],
)
def test_an_eighth_of_a_filled_box(axis, whole_axis):
    def figures(geometry, symmetry, elements, axis):
        mesh, filling = {"degree": 4, "elements": elements, "regularity": 1}, {"permittivity": "2 + (x/50)**2"}
        found = first_mode(cavity(geometry, symmetry, mesh, filling, axis=axis, loss_tangent=1e-4, voltage="1 MV"))
        return picked(found, (*FIGURES, *PEAKS)) | {"energy": found["stored_energy_j"] * found["field_scale"] ** 2}

    whole = figures(
        {"shape": "box", "size": [100, 80, 30], "origin": [-50, -40, -15]}, None, [4, 4, 2], whole_axis or axis
    )
    symmetry = {"electric": ["z = 0"], "magnetic": ["x = 0", "y = 0"]}
    part = figures({"shape": "box", "size": [50, 40, 15]}, symmetry, [2, 2, 1], axis)
    assert part == pytest.approx(whole, rel=2e-4)


def test_a_quarter_of_a_rectangle():
    """Its TE10 mode has E_y = sin(pi x / a)."""
    a, b = 0.1, 0.04
    symmetry = {"electric": ["y = 0"], "magnetic": ["x = 0"]}
    found = first_mode(cavity({"shape": "box", "size": [50, 20]}, symmetry, axis=[[0, 0], [0, 20]], velocity=1))
    impedance, k = 376.730313, math.pi / a
    transit = np.sinc(k * b / (2 * math.pi))
    assert found["transit_time_factor"] == pytest.approx(transit, rel=1e-7)
    assert found["r_over_q_ohm"] == pytest.approx(4 * impedance * transit**2 * b / (k * a), rel=1e-6)
    assert found["g_ohm"] == pytest.approx(impedance * k * a * b / (2 * (a + 2 * b)), rel=1e-4)


def test_a_quarter_of_a_cell_between_floquet_walls():
    def figures(geometry, symmetry, elements):
        mesh = {"degree": 4, "elements": elements, "regularity": 1}
        case = cavity(geometry, symmetry, mesh, {"frequency": "2.5 GHz"}, axis=[[0, 0, 0], [0, 0, 30]], velocity=1)
        return picked(first_mode(case | {"boundary": {"periodic": [[0, 0, "3 cm"]], "phase": "30 deg"}}), FIGURES)

    whole = figures({"shape": "box", "size": [100, 80, 30], "origin": [-50, -40, 0]}, None, [4, 4, 1])
    part = figures({"shape": "box", "size": [50, 40, 30]}, {"magnetic": ["x = 0", "y = 0"]}, [2, 2, 1])
    assert part == pytest.approx(whole, rel=2e-4)


def test_metal_in_a_mirror_plane_is_lossy_on_both_sides():
    """A thin iris, whose opening alone is the mirror plane."""

    def lid(name):
        return [[0, 0], [40, 0], [40, 100], [0, 100], [0, 30], {"to": [0, 0], "name": name}]

    geometry, problem = {"outline": lid("opening"), "revolve": True}, {"azimuthal": 0}
    half = first_mode(cavity(geometry, problem=problem) | {"boundary": {"magnetic": ["opening"]}})
    whole = first_mode(cavity(geometry, {"magnetic": ["opening"]}, problem=problem))
    assert whole["q_wall"] == pytest.approx(half["q_wall"], rel=1e-9)
    assert whole["stored_energy_j"] == pytest.approx(2 * half["stored_energy_j"], rel=1e-9, abs=0)


def test_half_of_an_elliptical_cavity():
    cell = {"equator_axes": [42, 42], "iris_axes": [12, 19], "iris_radius": 35, "equator_radius": 103.3}
    cell |= {"shape": "elliptical_cavity", "half_length": 57.7}
    mesh, keys = {"degree": 4, "elements": 3}, (*FIGURES, *PEAKS)
    pair = parhodge.solve(cavity(cell | {"cells": 2}, None, mesh, {"azimuthal": 0, "modes": 2}, velocity=1)).summary
    half = first_mode(cavity(cell, {"magnetic": ["wmax"]}, mesh, {"azimuthal": 0}, velocity=1))
    assert picked(half, keys) == pytest.approx(picked(pair["cavity"][1], keys), rel=1e-3)


def test_the_example_of_the_manual():
    page = (ROOT / "docs/reference/cavities.md").read_text()
    text = re.search(r"## Symmetry.*?```toml\n(.*?)```", page, re.DOTALL)[1]
    wanted, _ = pillbox_figures(0.1, 0.06)
    assert picked(first_mode(tomllib.loads(text)), wanted) == pytest.approx(wanted, rel=1e-4)


def test_planes_are_never_lossy_and_ranks_agree(tmp_path):
    case = cavity(cylinder(30), {"electric": ["z = 0"]}, problem={"azimuthal": 0}, walls=["side", "wmin", "wmax"])
    (tmp_path / "half.toml").write_text(to_toml(load_case(case).resolved))
    found = json_of(command("run", "half.toml", "--json", ranks=2, cwd=tmp_path))["cavity"][0]
    wanted, _ = pillbox_figures(0.1, 0.06, velocity=0.4)
    assert picked(found, wanted) == pytest.approx(wanted, rel=1e-5)


@pytest.mark.parametrize(("parts", "copies"), [(2, 16), (3, 24), (4, 48), (5, 120)])
def test_three_planes_that_meet_aslant(parts, copies):
    """The orders of the groups of a square prism, the tetrahedron, the cube and the icosahedron."""
    first, second = -math.cos(math.pi / (4 if parts == 2 else 3)), -math.cos(math.pi / parts)
    normals = np.linalg.cholesky([[1, first, 0], [first, 1, second], [0, second, 1]])
    symmetry = Symmetry(tuple(Mirror(normal, 0.0, False, "", "") for normal in normals))
    assert symmetry.copies == copies
    ends = np.array([[-3.0, 1, -2], [2, -1.5, 0.7]])
    legs = symmetry.legs(ends)
    assert min((leg.ends @ normals.T).min() for leg in legs) > -1e-9
    assert sum(math.dist(*leg.ends) for leg in legs) == pytest.approx(math.dist(*ends))


BOX = {"shape": "box", "size": [3, 2, 1]}
ELL = {"outline": [[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]]}
SLANTED = {"patches": [{"shape": "box", "size": [1, 2]}, {"shape": "box", "size": [1, 2], "origin": [1, 0]}]}
SECTION = {"problem": {"kind": "eigen", "form": 1, "azimuthal": 0}}


@pytest.mark.parametrize(
    ("geometry", "symmetry", "more", "message"),
    [
        (BOX, {"electric": ["x = 1.5"]}, {}, "no wall lies in .* does not cut the geometry"),
        (BOX, {"electric": ["x**2 = 1"]}, {}, "is no plane"),
        (wedge("90 deg"), {"magnetic": ["umax"]}, {}, "umax is not flat"),
        (wedge("90 deg"), {"magnetic": ["umin"]}, {}, "is collapsed"),
        (cylinder(30), {"magnetic": ["side"]}, SECTION, "curved round the axis"),
        (cylinder(30), {"magnetic": ["x = 0"]}, SECTION, "not axisymmetric"),
        (ELL, {"electric": ["x = 1"]}, {}, "lies on both sides"),
        (wedge("270 deg"), {"electric": ["vmin"]}, {}, "lies on both sides"),
        (BOX, {"electric": ["z = 0"], "magnetic": ["z = 1"]}, {}, "repeat without end"),
        ({"outline": [[0, 0], [1, 0], [0, 1]]}, {"electric": ["outline"]}, {}, "repeat without end"),
        (wedge("120 deg"), {"magnetic": ["vmin", "vmax"]}, {}, "at 120 deg, but the images fit"),
        (wedge("60 deg"), {"magnetic": ["vmin"], "electric": ["vmax"]}, {}, "closes round their edge only"),
        (wedge("180 deg"), {"magnetic": ["vmin"], "electric": ["vmax"]}, {}, "electric or magnetic throughout"),
        (BOX, {"electric": ["z = 0"], "magnetic": ["wmin"]}, {}, "a wall has one kind"),
        (BOX, {"electric": ["z = 0"]}, {"boundary": {"natural": ["wmin"]}}, "a wall has one kind"),
        (SLANTED, {"magnetic": ["x = 0"]}, {"boundary": {"periodic": [[1, 2]]}}, "parallel to every translation"),
        (BOX, {"natural": ["z = 0"]}, {}, "a natural plane is magnetic"),
    ],
)
def test_what_is_no_symmetry_is_refused(geometry, symmetry, more, message):
    case = {"geometry": geometry, "problem": {"kind": "eigen", "form": 1}, "symmetry": symmetry} | more
    with pytest.raises(InputError, match=f"^symmetry\\..*{message}"):
        load_case(case)


def test_other_kinds_of_problem_are_sent_to_the_boundary_table():
    with pytest.raises(InputError, match="give the wall in boundary.magnetic"):
        load_case(
            {"geometry": BOX, "problem": {"kind": "source", "form": 0, "source": 1}, "symmetry": {"magnetic": "x = 0"}}
        )


def test_an_axis_must_stay_within_the_whole_body():
    with pytest.raises(InputError, match="^cavity.axis"):
        parhodge.solve(
            cavity(cylinder(30), {"electric": "z = 0"}, None, {"azimuthal": 0}, axis=[[0, 0, -31], [0, 0, 9]])
        )
