import json
import sys

import numpy as np
import pytest
from cases import assert_close
from floquet_cells import cell, plane_waves
from harness import command, execute, json_of
from scipy import constants, special

import parhodge
from parhodge import InputError
from parhodge.base.parallel.factorisation import has_package
from parhodge.case import to_toml
from parhodge.plots.choice import Choice
from parhodge.plots.pictures import draw


def guide(phase, **problem):
    return {
        "geometry": {"shape": "cylinder", "radius": 1, "height": 0.8, "unit": "m"},
        "mesh": {"degree": 4, "elements": 5},
        "problem": {"kind": "eigen", "form": 1, "modes": 4, "azimuthal": [0, 1]} | problem,
        "boundary": {"periodic": [[0, 0, 0.8]], "phase": [phase]},
    }


@pytest.mark.parametrize(("hodge", "tolerance"), [("mass", 5e-5), ("l2", 1e-3), ("local", 3e-2)])
@pytest.mark.parametrize("phases", [[0.7, 1.9], [0, 0], [np.pi, 0], [-np.pi, 0.4], [2 * np.pi, 0.01]])
def test_plane_waves_in_2d(phases, hodge, tolerance):
    summary = parhodge.solve(cell(phases, hodge=hodge)).summary
    assert summary["eigenvalues"] == pytest.approx(plane_waves(phases, 5), rel=tolerance)
    assert len(summary["floquet"]["static_modes"]) == (phases == [0, 0])
    assert all("round-off" in text for text in summary["warnings"])


@pytest.mark.parametrize("phases", [[0.7, 1.9, -0.3], [0, np.pi, 0], [0, 0, 0]])
def test_inertia_counts_the_modes_of_a_band_in_3d(phases):
    exact = plane_waves(phases, 50, 2)
    summary = parhodge.solve(cell(phases, 3, 3, modes=None, band=[0, 27])).summary
    assert summary["eigenvalues"] == pytest.approx(exact[exact < 27], rel=1e-2)
    assert summary["count_proved"] == has_package("mumps")


def test_a_mode_lags_by_the_phase_across_any_patches(tmp_path):
    case = cell([0.7, 1.9], 4, form=0, modes=1) | {"probes": {"points": [[0.2, 0.3]]}}
    case["geometry"] = {"patches": [{"map": ["0.4 * v", "1.3 * u"]}, {"map": ["1 - 0.6 * u", "1.3 * (1 - v)"]}]}
    parhodge.solve(case, tmp_path / "out.h5")
    result, points = parhodge.load(tmp_path / "out.h5"), np.array([[0.2, 0.3], [0, 0], [1, 1.3], [0.9, 0.1]])
    values = (result.evaluate(points) + 1j * result.evaluate(points, field="modes_imag"))[:, 0]
    assert_close(values / values[1], np.exp(-1j * points @ [0.7, 1.9 / 1.3]), 1e-5)
    assert abs(values[0]) == pytest.approx(1.3**-0.5, rel=1e-5)
    assert result.summary["probes"]["points"]["field_imag"][0][0][0] == pytest.approx(values[0].imag)


def test_a_hexagonal_cell_needs_phases_that_add_up():
    corners = [np.array([np.cos(t), np.sin(t)]) for t in np.arange(7) * np.pi / 3]
    maps = [[f"{a} * u + {b} * v" for a, b in zip(corners[i], corners[i + 2])] for i in (0, 2, 4)]
    periods, wave = np.array([corners[i] + corners[i + 1] for i in range(3)]), np.array([0.5, 0.9])
    case = cell([0, 0], 3, modes=1) | {"geometry": {"patches": [{"map": one} for one in maps]}}
    case["boundary"] = {"periodic": periods.tolist(), "phase": (periods @ wave + [0, 2 * np.pi, 0]).tolist()}
    assert parhodge.solve(case).eigenvalues == pytest.approx([wave @ wave], rel=1e-7)
    with pytest.raises(InputError, match=r"^boundary\.phase: where some translations add up"):
        parhodge.solve(case, settings={"boundary.phase": [0.1, 0.2, 0.7]})


def test_a_round_guide_on_its_section_and_the_voltage_of_a_travelling_wave():
    summary = parhodge.solve(guide("60 deg", accuracy=1e-6) | {"mesh": {}}).summary
    roots = [*special.jnp_zeros(1, 1), *special.jn_zeros(0, 1), *special.jn_zeros(1, 1), *special.jnp_zeros(0, 1)]
    along = np.pi / 3 / 0.8
    assert summary["eigenvalues"] == pytest.approx(np.square(roots) + along**2, rel=2e-6)
    k = np.hypot(roots[1], along)
    energy = constants.epsilon_0 / 2 * np.pi * 0.8 * special.j1(roots[1]) ** 2 * (k / roots[1]) ** 2
    voltage = 0.8 * np.sinc((k - along) * 0.8 / (2 * np.pi))
    assert summary["cavity"][1]["r_over_q_ohm"] == pytest.approx(voltage**2 / (constants.c * k * energy), rel=1e-3)
    assert summary["cavity"][1]["g_ohm"] == pytest.approx(k * constants.mu_0 * constants.c / 2, rel=1e-5)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"boundary.phase": [1]}, "expected 2, one for each translation"),
        ({"boundary.periodic": None}, "needs boundary.periodic"),
        ({"problem.kind": "source", "problem.modes": None, "problem.source": [1, 0]}, "does not apply"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(InputError, match=rf"^boundary\.phase: {message}"):
        parhodge.solve(cell([0.7, 1.9]), settings=settings)


def test_a_study_over_the_phase_draws_the_dispersion_diagram(tmp_path):
    """A coaxial line's TEM mode follows the light line, from the static field at 0."""
    case = guide(0, azimuthal=0, modes=1)
    case["geometry"] = {"shape": "sector", "radii": [0.1, 0.2], "angle": "2*pi", "height": 0.8, "unit": "m"}
    (tmp_path / "line.toml").write_text(to_toml(case))
    done = command("study", "line.toml", "--vary", "boundary.phase=pi/2,0,pi", "-o", "study.h5", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    lines = {line.get_label(): line for line in draw(tmp_path / "study.h5", Choice()).axes[0].lines}
    for line in (lines["m = 0 TM"], lines["light line"]):
        assert line.get_xdata()[[0, -1]] == pytest.approx([0, 180])
        assert line.get_ydata() == pytest.approx(line.get_xdata() / 360 * constants.c / 0.8e6, rel=1e-6, abs=1e-9)


SCRIPT = """
import json, sys
import parhodge
from mpi4py import MPI

found = []
for number, case in enumerate(json.loads(sys.argv[1])):
    solution = parhodge.solve(case, f"{number}.h5")
    found.append([solution.summary, solution.derivative(case["probes"]["points"]).tolist()])
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(found))
"""


def test_two_ranks_agree_with_one(tmp_path):
    section = guide(0.9, azimuthal="all", modes=6) | {"probes": {"points": [[0.3, 0.4, 0.7], [0, 0, 0.1]]}}
    cases = [section | {"cavity": {"offset": 0.3}, "output": {"xdmf": True}}]
    cases += [cell([0.7, 1.9], hodge=hodge) | {"probes": {"points": [[0.3, 0.4]]}} for hodge in ("mass", "l2", "local")]
    found = json_of(execute([sys.executable, "-c", SCRIPT, json.dumps(cases)], 2, cwd=tmp_path))
    for number, (case, (summary, curls)) in enumerate(zip(cases, found)):
        one, points = parhodge.solve(case), case["probes"]["points"]
        assert summary["eigenvalues"] == pytest.approx(one.summary["eigenvalues"], rel=1e-10)
        assert_close(curls, one.derivative(points), 1e-7)
        assert_close(parhodge.load(tmp_path / f"{number}.h5").derivative(points), curls, 1e-12)
        if "cavity" not in case:
            continue
        assert len(summary["cavity"]) == len(one.summary["cavity"]) >= 3
        for row, reference in zip(summary["cavity"][:3], one.summary["cavity"]):
            numbers = {
                key: value for key, value in reference.items() if isinstance(value, float) or key == "group_velocity"
            }
            assert row == reference | {key: pytest.approx(value, rel=1e-7) for key, value in numbers.items()}
