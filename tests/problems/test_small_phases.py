"""Floquet phases near a whole turn, where the lowest eigenvalue falls as the square of the phase."""

import json
import sys

import numpy as np
import pytest
from cases import assert_close
from floquet_cells import cell, plane_waves
from harness import execute, json_of

import parhodge
from parhodge.base.parallel.factorisation import has_package

PERIOD = 0.8


def coaxial_line(phase, **problem):
    return {
        "geometry": {"shape": "sector", "radii": [0.1, 0.2], "angle": "2*pi", "height": PERIOD},
        "mesh": {"degree": 4, "elements": 4},
        "problem": {"kind": "eigen", "form": 1, "modes": 1, "azimuthal": "all"} | problem,
        "boundary": {"periodic": [[0, 0, PERIOD]], "phase": [phase]},
    }


def assert_slow_and_others(found, exact, slow=1, others=2e-3):
    assert len(found) == len(exact)
    assert found[:slow] == pytest.approx(exact[:slow], rel=2e-8, abs=0)
    assert found[slow:] == pytest.approx(exact[slow:], rel=others)


@pytest.mark.parametrize(("hodge", "others"), [("mass", 2e-4), ("l2", 2e-3), ("local", 3e-2)])
@pytest.mark.parametrize("phase", [1e-2, 1e-4, 1e-6, 1e-8])
def test_plane_waves_in_2d(phase, hodge, others):
    phases = [phase, -0.7 * phase]
    found = parhodge.solve(cell(phases, 4, modes=3, hodge=hodge)).eigenvalues
    assert_slow_and_others(found, plane_waves(phases, 3), others=others)


@pytest.mark.parametrize(("form", "polarisations"), [(0, 1), (1, 2), (2, 1)])
@pytest.mark.parametrize("phase", [1e-2, 1e-6])
def test_plane_waves_in_3d_near_whole_turns(phase, form, polarisations):
    phases = [phase, 2 * np.pi - phase, 0]
    found = parhodge.solve(cell(phases, 2, 3, form=form, modes=polarisations + 1)).eigenvalues
    assert_slow_and_others(found, plane_waves(phases, polarisations + 1, polarisations), polarisations, 1e-2)


@pytest.mark.parametrize("phase", [1e-2, 1e-7])
def test_an_accuracy_is_met_and_honestly_estimated(phase):
    summary = parhodge.solve(cell([phase, phase], modes=4, accuracy=1e-6) | {"mesh": {}}).summary
    errors = np.abs(summary["eigenvalues"] / plane_waves([phase, phase], 4) - 1)
    assert np.all(errors <= 3 * np.array(summary["error_estimates"]))
    assert max(summary["error_estimates"]) <= 1e-6
    assert not summary["warnings"]


@pytest.mark.parametrize(("band", "places"), [([0, 30], [0, 1, 2]), ([1e-13, 3e-12], [0]), ([3e-12, 30], [1, 2])])
def test_a_band_may_hold_the_slow_mode_or_not(band, places):
    summary = parhodge.solve(cell([1e-6, 0], modes=None, band=band)).summary
    assert summary["eigenvalues"] == pytest.approx(plane_waves([1e-6, 0], 3)[places], rel=1e-4, abs=0)
    assert summary["count_proved"] == has_package("mumps")


@pytest.mark.parametrize(("form", "natural"), [(1, []), (1, ["umin", "umax"]), (2, [])])
def test_a_coaxial_line_on_its_section(form, natural):
    """Its TEM wave between metal walls and between magnetic ones, and a plane wave of sound."""
    case = coaxial_line(1e-6, form=form)
    case["boundary"]["natural"] = natural
    assert_slow_and_others(parhodge.solve(case).eigenvalues, [(1e-6 / PERIOD) ** 2])


def test_layers_act_as_their_mean_and_the_mode_is_free_of_charge():
    """A long wave across layers sees the mean permittivity, and its field lies along them."""
    case = cell([1e-6, 0], 4, 3, modes=1, beta="where(x < 0.25, 9, 1)")
    solution = parhodge.solve(case)
    assert_slow_and_others(solution.eigenvalues, [1e-12 / 3])
    points = [[0.1, 0.2], [0.7, 1.0]]
    field = solution.evaluate(points) + 1j * solution.evaluate(points, field="modes_imag")
    assert_close(np.abs(field), [[0, (3 * 1.3) ** -0.5]] * 2, 1e-6)


@pytest.mark.parametrize("across", [[1.0, 0.5], [0.1, 0.05]])
def test_a_wave_along_wires_is_slow_at_any_phase_across_them(across):
    case = cell([*across, 1e-6], modes=1) | {"mesh": {"degree": 2, "size": 1}}
    wire = [[0.3, 0.3], [0.6, 0.3], [0.6, 0.7], [0.3, 0.7]]
    case["geometry"] = {"outline": [[0, 0], [1, 0], [1, 1.3], [0, 1.3]], "holes": [wire], "height": 0.9}
    assert_slow_and_others(parhodge.solve(case).eigenvalues, [(1e-6 / 0.9) ** 2])


def test_a_hexagonal_cell():
    corners = [np.array([np.cos(t), np.sin(t)]) for t in np.arange(7) * np.pi / 3]
    maps = [[f"{a} * u + {b} * v" for a, b in zip(corners[i], corners[i + 2])] for i in (0, 2, 4)]
    periods = np.array([corners[i] + corners[i + 1] for i in range(3)])
    case = cell([0, 0], 3, modes=1) | {"geometry": {"patches": [{"map": one} for one in maps]}}
    for wave in np.array([[2e-6, 1e-6], [0.14, 0.0], [0.1, 0.08]]):  # all, one and two of the phases are small
        case["boundary"] = {"periodic": periods.tolist(), "phase": (periods @ wave).tolist()}
        assert_slow_and_others(parhodge.solve(case).eigenvalues, [wave @ wave])


def test_a_phase_that_counts_as_zero_says_so():
    summary = parhodge.solve(cell([1e-11, 0], modes=1)).summary
    assert summary["eigenvalues"] == pytest.approx(plane_waves([0, 0], 1), rel=1e-4)
    assert [text.split(":")[0] for text in summary["warnings"]] == ["boundary.phase"]
    assert not parhodge.solve(cell([2 * np.pi, 0], modes=1)).summary["warnings"]


SCRIPT = """
import json, sys
import parhodge
from mpi4py import MPI

found = [parhodge.solve(case).eigenvalues.tolist() for case in json.loads(sys.argv[1])]
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(found))
"""


def test_on_two_ranks(tmp_path):
    cases = [cell([1e-6, 2e-6], 4, modes=2), coaxial_line(1e-6)]
    plane, line = json_of(execute([sys.executable, "-c", SCRIPT, json.dumps(cases)], 2, cwd=tmp_path))
    assert_slow_and_others(plane, plane_waves([1e-6, 2e-6], 2))
    assert_slow_and_others(line, [(1e-6 / PERIOD) ** 2])
