"""Bodies of revolution that are given as solids, along any axis: all results are in the case's own coordinates."""

import h5py
import numpy as np
import pytest
from cases import assert_close
from pillbox_formulas import ROOT, picked, pillbox_figures
from scipy import special
from solid_samples import box, cylinder, eigen_case, placed, sphere, turn_to

import parhodge
from parhodge import InputError
from parhodge.workflows.loading import load_case

AXIS = [1, 2, 2]
ORIGIN = np.array([5, -7, 100])
TURN = turn_to(AXIS)
PILLBOX = placed([cylinder(40, 30, name="can")], AXIS, ORIGIN)
POINTS = np.array([[0, 0, 11], [13, -9, 4], [0.01, 0, 20], [-20, 25, 27]])
TESLA = {
    "shape": "elliptical_cavity",
    "cells": 2,
    "equator_axes": [42, 42],
    "iris_axes": [12, 19],
    "iris_radius": 35,
    "equator_radius": 103.353,
    "half_length": 57.7,
}
COARSE = {"mesh": {"degree": 4, "elements": 3}}


def in_space(points):
    return points @ TURN.T + ORIGIN


@pytest.mark.parametrize("problem", [{"azimuthal": 0}, {}], ids=["section", "3D"])
def test_a_tilted_pillbox_has_its_closed_form_in_the_cases_coordinates(problem, tmp_path):
    tables = {"cavity": {"conductivity": 5.8e7, "walls": ["can"]}, "output": {"xdmf": True}}
    summary = parhodge.solve(eigen_case(PILLBOX, tables, modes=1, accuracy=1e-6, **problem), tmp_path / "a.h5").summary
    figures, _ = pillbox_figures(0.04, 0.03)
    assert picked(summary["cavity"][0], figures) == pytest.approx(figures, rel=2e-4)
    assert (summary["azimuthal_orders"], summary["families"], summary["warnings"]) == ([0], ["TM"], [])
    field = parhodge.load(tmp_path / "a.h5").evaluate(in_space(POINTS))
    exact = np.outer(special.j0(ROOT * np.hypot(*POINTS[:, :2].T) / 40), TURN[:, 2])
    assert_close(field / (field[0] @ TURN[:, 2]), exact, 1e-3)
    with h5py.File(tmp_path / "a.h5") as file:  # what ParaView shows
        x, y, z = ((np.reshape(file["grid/points"], (-1, 3)) - ORIGIN) @ TURN).T
        shown = np.reshape(file["grid/frames/0/mode_1"], (-1, 3)) @ TURN
    assert (z.min(), z.max(), np.hypot(x, y).max()) == pytest.approx((0, 30, 40), abs=1e-9)
    exact = np.outer(special.j0(ROOT * np.hypot(x, y) / 40), [0, 0, 1])
    assert_close(shown / shown[np.hypot(x, y).argmin(), 2], exact, 2e-3)


def test_a_tilted_section_has_the_fields_and_figures_of_the_upright_one_with_tensors_and_formulas(tmp_path):
    solids = [cylinder(40, 30, name="can"), cylinder(10, 8, metal=True), cylinder(8, 6, (0, 0, 24), name="puck")]

    def solved(solids, turn, origin, name):
        own_z = (
            "(" + " + ".join(f"({factor}) * ({x} - ({at}))" for factor, x, at in zip(turn[:, 2], "xyz", origin)) + ")"
        )
        tables = COARSE | {
            "materials": [{"region": "puck", "permittivity": (turn @ np.diag([3, 3, 5]) @ turn.T).round(15).tolist()}],
            "cavity": {"offset": 5},
            "output": {"xdmf": True},
        }
        case = eigen_case(solids, tables, azimuthal=[0, 1], modes=3, permittivity=f"1 + {own_z} / 60")
        return parhodge.solve(case, tmp_path / name)

    upright = solved(solids, np.eye(3), np.zeros(3), "upright.h5")
    tilted = solved(placed(solids, AXIS, ORIGIN), TURN, ORIGIN, "tilted.h5")
    assert sorted(tilted.summary["cavity"][0]["wall_losses"]) == ["can", "puck", "unnamed"]
    assert tilted.eigenvalues == pytest.approx(upright.eigenvalues, rel=1e-9)
    points = POINTS + [0, 0, 1]
    for mode in range(3):
        row = upright.summary["cavity"][mode]
        keys = [key for key in ("r_over_q_ohm", "transverse_r_over_q_ohm", "g_ohm") if row[key] is not None]
        mine, other = (picked(own.summary["cavity"][mode], keys) for own in (tilted, upright))
        assert mine == pytest.approx(other, rel=1e-6)
        for read in ("evaluate", "derivative"):
            values = getattr(tilted, read)(in_space(points), mode) @ TURN
            wanted = getattr(upright, read)(points, mode)
            assert_close(values * np.sign(np.sum(values * wanted)), wanted, 1e-6)


def test_planes_mirrors_and_periods_follow_the_axis():
    level = ORIGIN @ AXIS
    half = eigen_case(PILLBOX, {"symmetry": {"electric": [f"x + 2*y + 2*z = {level}"]}}, azimuthal=0, accuracy=1e-6)
    figures, _ = pillbox_figures(0.04, 0.06)
    row = parhodge.solve(half).summary["cavity"][0]
    assert picked(row, ["g_ohm", "r_over_q_ohm"]) == pytest.approx(picked(figures, ["g_ohm", "r_over_q_ohm"]), rel=1e-4)
    open_end = {"boundary": {"magnetic": [f"-x - 2*y - 2*z = -{level + 90}"]}}
    found = parhodge.solve(eigen_case(PILLBOX, open_end, azimuthal=0, modes=1, accuracy=1e-7)).eigenvalues
    assert found == pytest.approx([(ROOT / 40) ** 2 + (np.pi / 60) ** 2], rel=1e-7)
    cell = {"boundary": {"periodic": [[10, 20, 20]], "phase": [1]}}
    summary = parhodge.solve(eigen_case(PILLBOX, cell, azimuthal=0, modes=1, accuracy=1e-7)).summary
    assert summary["eigenvalues"] == pytest.approx([(ROOT / 40) ** 2 + (1 / 30) ** 2], rel=1e-7)
    assert summary["floquet"]["periods"][0] == pytest.approx([10, 20, 20])


@pytest.mark.parametrize(
    ("solids", "tables", "message"),
    [
        (PILLBOX, {"boundary": {"magnetic": ["z = 100"]}}, r'not axisymmetric, as one such as "0.333333333\*x \+ 0.6'),
        (PILLBOX, {"boundary": {"periodic": [[0, 0, 30]]}}, r"along the axis, as \[0.333333, 0.666667, 0.666667\]"),
        (PILLBOX, {"materials": [{"region": "can", "permittivity": "1 + z/100"}]}, "is not axisymmetric"),
        ([box((1, 2, 3))], {}, "problem.azimuthal: needs a body of revolution, and that of geometry.solids is none"),
        ([cylinder(4, 3), cylinder(1, 1, (1e-3, 0, 0), metal=True)], {}, "needs a body of revolution"),
    ],
)
def test_what_does_not_go_round_the_axis_is_refused_on_a_section(solids, tables, message):
    with pytest.raises(InputError, match=message):
        parhodge.solve(eigen_case(solids, tables, azimuthal=0))


def test_a_box_of_metal_halves_a_ball_and_a_ball_of_metal_makes_a_shell():
    half = [sphere(1, (3, 0, 0)), box((5, 5, 5), (-2, -2, -2), metal=True)]
    summary = parhodge.solve(eigen_case(half, azimuthal=0, modes=1, accuracy=1e-7)).summary
    assert summary["section"]["direction"] == [1, 0, 0]
    assert summary["eigenvalues"] == pytest.approx([2.743707269992**2], rel=1e-7)  # the first root of (x j1(x))'
    shell = eigen_case([sphere(2), sphere(1, metal=True)], azimuthal=0, form=0, modes=1, accuracy=1e-7)
    assert parhodge.solve(shell).eigenvalues == pytest.approx([np.pi**2], rel=1e-7)


def test_an_elliptical_cavity_keeps_its_cells_when_it_is_turned_and_gets_pipes():
    problem = {"kind": "eigen", "form": 1, "azimuthal": 0, "modes": 2, "frequency": "1.3 GHz", "accuracy": 1e-8}
    own = {"geometry": TESLA | {"unit": "mm", "ends": {"pipe_length": 60}}, "problem": problem}
    pipe = cylinder(35, 350.8, (-10, 1, 2), axis="x")
    solids = [TESLA | {"origin": [280.8, 1, 2], "axis": "-x"}, pipe]
    wanted = parhodge.solve(own).summary
    found = parhodge.solve(eigen_case(solids, **problem)).summary
    assert found["cell_coupling"] == pytest.approx(wanted["cell_coupling"], rel=1e-3)
    keys = ("frequency_hz", "r_over_q_ohm", "gradient_v_per_m", "field_flatness")
    assert picked(found["cavity"][1], keys) == pytest.approx(picked(wanted["cavity"][1], keys), rel=1e-3)


def test_half_a_cavity_before_a_mirror_has_the_active_length_of_the_whole():
    lid = box((300, 300, 300), (-150, -150, 115.4), metal=True)
    case = load_case(eigen_case([TESLA, lid], {"symmetry": {"magnetic": ["z = 115.4"]}}, azimuthal=0))
    assert case.cavity.active_length == pytest.approx(230.8)
    assert case.cavity.axis == pytest.approx(np.array([[0, 0, 0], [0, 0, 230.8]]))
