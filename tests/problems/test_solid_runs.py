"""All that works on patches works on solids, and the same body has the same modes however it is cut or placed."""

import signal

import numpy as np
import pytest
from harness import command, json_of
from pillbox_formulas import ROOT, picked, pillbox_figures
from scipy import optimize
from solid_samples import SEEDS, box, cylinder, eigen_case, placed

import parhodge
from parhodge.base.errors import Interrupted
from parhodge.base.parallel.watch import stop_on_signals
from parhodge.base.units import frequency_of
from parhodge.case import to_toml

SLAB = [box((2, 1, 3)), box((2, 1, 1), (0, 0, 2), name="slab")]
CERAMIC = {"materials": [{"region": "slab", "permittivity": 4}]}


def slab_eigenvalue():
    """Of the lowest mode of SLAB, which has E along y."""

    def mismatch(value):
        empty, filled = (np.sqrt(permittivity * value - (np.pi / 2) ** 2 + 0j) for permittivity in (1, 4))
        return (np.sin(2 * empty) / empty * np.cos(filled) + np.sin(filled) / filled * np.cos(2 * empty)).real

    return optimize.brentq(mismatch, 1, 2.4)


def assert_same_modes(one, other):
    """Within the sum of their estimates, which are relative errors of the frequencies."""
    gaps = np.abs(np.divide(one["frequencies_hz"], other["frequencies_hz"]) - 1)
    assert np.all(gaps <= np.add(one["error_estimates"], other["error_estimates"]))


def test_a_named_box_is_a_material_in_any_direction():
    case = eigen_case(placed(SLAB, [3, -1, 2], [7, 8, -9]), CERAMIC, modes=1, accuracy=1e-7)
    assert parhodge.solve(case).eigenvalues == pytest.approx([slab_eigenvalue()], rel=2e-7)


def test_a_lid_names_the_wall_that_it_touches_and_a_band_finds_its_modes():
    solids = [box((2, 1, 3)), box((4, 4, 1), (-1, -1, 3), metal=True, name="Lid")]
    case = eigen_case(solids, {"boundary": {"magnetic": ["lid"]}}, modes=None, band=[0, "120 GHz"], accuracy=1e-6)
    assert parhodge.solve(case).eigenvalues == pytest.approx(np.pi**2 * (1 / 4 + np.array([1, 9]) / 36), rel=2e-6)


def test_a_quarter_of_a_pillbox_in_layers_has_the_figures_of_the_whole_on_its_default_axis():
    halves = [box((50, 100, 50), (-50, -50, -10), metal=True), box((100, 50, 50), (-50, -50, -10), metal=True)]
    tables = {"symmetry": {"magnetic": ["x = 0", "y = 0"]}, "cavity": {"conductivity": 5.8e7}}
    summary = parhodge.solve(eigen_case([cylinder(40, 30), *halves], tables, modes=1, accuracy=1e-5)).summary
    figures, _ = pillbox_figures(0.04, 0.03)
    assert picked(summary["cavity"][0], figures) == pytest.approx(figures, rel=1e-3)


def test_a_periodic_cell_is_cut_alike_on_its_two_walls():
    """Where the cell starts makes no difference, even if its walls then look different."""

    def modes(plates):
        tables = {"boundary": {"periodic": [[0, 0, 4]], "phase": [0.7]}}
        solids = [box((3, 1, 4)), *(box((1, 1, 1), corner, metal=True) for corner in plates)]
        return parhodge.solve(eigen_case(solids, tables, accuracy=1e-3)).summary

    assert_same_modes(modes([(0, 0, 1)]), modes([(0, 0, -0.5), (0, 0, 3.5)]))


def test_a_source_problem_has_its_values_on_named_walls():
    solids = [cylinder(2, 1, axis="y"), cylinder(1, 1, axis="y", metal=True, name="core")]
    boundary = {"natural": ["y = 0", "y = 1"], "values": {"core": 1}}
    case = eigen_case(solids, {"boundary": boundary}, kind="source", form=0, modes=None, accuracy=1e-4)
    del case["geometry"]["unit"]
    assert parhodge.solve(case).evaluate([0.9, 0.3, 1.2]) == pytest.approx(np.log2(2 / 1.5), abs=1e-4)


def test_time_steps_follow_a_mode_through_the_patches_of_two_boxes():
    mode = [0, "sin(pi*x/2) * sin(pi*z/3)", 0]
    tables = {"mesh": {"degree": 4, "elements": 2}}
    case = eigen_case(SLAB, tables, kind="transient", modes=None, end_time=1, initial=mode, time_order=4)
    del case["geometry"]["unit"]
    field = parhodge.solve(case).evaluate([1, 0.5, 1.5])
    assert field.ravel() == pytest.approx([0, np.cos(np.pi * np.hypot(1 / 2, 1 / 3)), 0], abs=3e-3)


@pytest.mark.parametrize("seed", range(SEEDS // 6))
def test_a_random_body_has_the_same_modes_on_its_section_in_layers_and_turned(seed):
    random = np.random.default_rng(seed)
    radius, height = random.uniform([2, 2], [6, 5]).round(2)
    solids = [cylinder(10, 7), cylinder(radius, height, name="puck")]
    tables = {"materials": [{"region": "puck", "permittivity": round(random.uniform(2, 6), 1)}]}
    section = parhodge.solve(eigen_case(solids, tables, azimuthal="all", modes=1, accuracy=1e-5)).summary
    turned = placed(solids, random.normal(size=3), random.uniform(-50, 50, 3))
    for polar in (True, False):
        case = eigen_case(turned, tables | {"mesh": {"polar": polar}}, modes=1, accuracy=3e-3)
        assert_same_modes(parhodge.solve(case).summary, section)


def test_tuning_a_solid_and_going_on_from_a_checkpoint(tmp_path):
    case = eigen_case(placed(SLAB, [0, 1, 1], [1, 2, 3]), CERAMIC | {"mesh": {"degree": 5, "elements": 2}}, modes=1)
    hertz = frequency_of(slab_eigenvalue(), 1e-3)
    sides = ["geometry.solids.1.size.1", "geometry.solids.2.size.1"]
    tuned = parhodge.tune(case, sides, hertz, settings=dict.fromkeys(sides, 2.2))
    assert tuned.value == pytest.approx(2, rel=1e-4)
    with stop_on_signals(), pytest.raises(Interrupted):
        signal.raise_signal(signal.SIGTERM)
        parhodge.solve(case, tmp_path / "a.h5")
    with pytest.raises(parhodge.InputError, match="belongs to a case with another geometry"):
        parhodge.solve(case, tmp_path / "a.h5", settings={"geometry.solids.1.size.3": 4}, resume=True)
    assert parhodge.solve(case, tmp_path / "a.h5", resume=True).eigenvalues == pytest.approx(
        [slab_eigenvalue()], rel=1e-5
    )


def test_each_of_two_equal_irises_has_a_sensitivity_of_its_own():
    def solved(first, second, **problem):
        irises = [box((f"4 - {width}", 1, 0.5), (0, 0, z), metal=True) for width, z in (("a", 1), ("b", 4.5))]
        tables = {"parameters": {"a": first, "b": second}, "mesh": {"degree": 3, "elements": 1}}
        return parhodge.solve(eigen_case([box((4, 1, 6)), *irises], tables, modes=1, **problem)).summary

    slopes = solved(2, 2, sensitivities=["a", "b"])["sensitivities"]
    below, above = (solved(width, width)["frequencies_hz"][0] for width in (1.999, 2.001))
    assert slopes["a"] + slopes["b"] == pytest.approx([(above - below) / 0.002 / 2] * 2, rel=1e-4)


def test_two_ranks_solve_two_pieces_and_the_log_says_how_they_were_cut(tmp_path):
    solids = [cylinder(4, 3), *placed(SLAB, [0, 0, 1], [9, 0, 0])]
    case = eigen_case(solids, CERAMIC, modes=1, accuracy=1e-5)
    (tmp_path / "case.toml").write_text(to_toml(case))
    done = command("run", "case.toml", "--json", ranks=2, cwd=tmp_path)
    assert json_of(done)["eigenvalues"] == pytest.approx([(ROOT / 4) ** 2], rel=2e-5)
    assert "in 2 pieces that lie apart, as a body of revolution about an axis along z; boxes on a grid" in done.stderr
