"""Rounded irises, small fillets, thin wires and the tips of cones, against closed forms and NGSolve's values."""

import numpy as np
import pytest
from accuracy_samples import asking
from harness import command, json_of
from scipy import constants

import parhodge
from parhodge.adaptivity.corners import singular_corners
from parhodge.case import to_toml
from parhodge.problems.eigen import cavity_judge
from parhodge.workflows.loading import load_case
from parhodge.workflows.run import chosen_meshes

IRIS_PEAK = 0.0017301
"""Of `iris(70, 19, 5.3, 110)`, for a mode of unit norm."""


def body(outline):
    return {"outline": outline, "revolve": True, "unit": "mm"}


def iris(gap, pipe, radius, length):
    mouth = {"to": [gap, pipe + radius], "centre": [gap + radius, pipe + radius]}
    return body([[0, 0], [length, 0], [length, pipe], [gap + radius, pipe], mouth, [gap, 100], [0, 100]])


def bicone(degrees):
    """Two cones with one tip, in the middle of a unit sphere."""
    z, r = float(np.cos(np.radians(degrees))), float(np.sin(np.radians(degrees)))
    return {"outline": [[0, 0], [z, r], {"to": [-z, r], "centre": [0, 0]}], "revolve": True}


def assert_within_estimate(summary, value, true):
    (estimate,) = summary["error_estimates"]
    assert abs(value / true - 1) <= estimate <= summary["accuracy"]


def assert_peak(summary, key, true):
    error = abs(summary["cavity"][0][key] / true - 1)
    assert error <= 0.02
    assert error <= summary["cavity_error_estimates"][0][key] < 0.03


@pytest.mark.parametrize("hodge", ["mass", "l2"])
def test_the_frequency_with_a_rounded_iris(hodge):
    summary = parhodge.solve(asking(iris(50, 27, 6, 73), 1e-4, modes=1, azimuthal=0, hodge=hodge)).summary
    assert_within_estimate(summary, summary["frequencies_hz"][0], 1164162225.3)


@pytest.mark.parametrize("problem", [{"azimuthal": 0}, {}], ids=["section", "3D"])
def test_the_peak_on_a_rounded_iris(problem):
    summary = parhodge.solve(asking(iris(70, 19, 5.3, 110), 1e-4, modes=1, **problem)).summary
    assert_peak(summary, "e_peak_v_per_m", IRIS_PEAK)


def test_two_ranks_judge_a_peak_as_one_does(tmp_path):
    case = asking(iris(70, 19, 5.3, 110), 1e-4, modes=1, azimuthal=0)
    (tmp_path / "case.toml").write_text(to_toml(case))
    together = json_of(command("run", "case.toml", "--json", ranks=2, cwd=tmp_path, timeout=200))
    alone = parhodge.solve(case).summary
    assert together["mesh"] == alone["mesh"]
    for key in ("e_peak_v_per_m", "b_peak_t"):
        estimates = [summary["cavity_error_estimates"][0][key] for summary in (together, alone)]
        assert estimates[0] == pytest.approx(estimates[1], rel=1e-3)


def test_a_peak_that_is_not_resolved_is_warned_of(monkeypatch):
    """The frequency is met first, as the fillet holds next to none of the energy."""
    monkeypatch.setattr(chosen_meshes, "PEAK_STAGES", 0)
    monkeypatch.setattr(cavity_judge, "ROUGH_PEAK", 1e-4)
    summary = parhodge.solve(asking(iris(70, 19, 1, 110), 1e-4, modes=1, azimuthal=0)).summary
    assert summary["converged"]
    assert any("peak field is not known" in warning for warning in summary["warnings"])


@pytest.mark.parametrize(("radius", "true"), [(3e-4, 1.4756322780763345), (2e-5, 1.4756221065670316)])
def test_a_small_fillet(radius, true):
    fillet = {"to": [radius, 0], "centre": [radius, -radius]}
    outline = [[-1, -1], [0, -1], [0, -radius], fillet, [1, 0], [1, 1], [-1, 1]]
    summary = parhodge.solve(asking({"outline": outline}, 1e-4, modes=1)).summary
    assert_within_estimate(summary, summary["eigenvalues"][0], true)


def test_the_peaks_on_a_thin_wire():
    """The half-wave mode of a coaxial line has E = A sin(k z) / r."""
    wire, wall, length = 0.025, 30, 300
    geometry = body([[0, wire], [length, wire], [length, wall], [0, wall]])
    summary = parhodge.solve(asking(geometry, 1e-4, modes=1, azimuthal=0)).summary
    peak = 1 / (wire * np.sqrt(np.pi * length * np.log(wall / wire)))
    assert_peak(summary, "e_peak_v_per_m", peak)
    assert_peak(summary, "b_peak_t", peak / constants.c)


@pytest.mark.parametrize("degrees", [45, 60, 70])
def test_two_cones_with_one_tip(degrees):
    """The TEM mode has the wavenumber pi, whatever the angle."""
    summary = parhodge.solve(asking(bicone(degrees), 1e-5, modes=1, azimuthal=0)).summary
    assert_within_estimate(summary, summary["eigenvalues"][0], np.pi**2)


@pytest.mark.parametrize("problem", [{"azimuthal": 0}, {}], ids=["section", "3D"])
def test_the_tips_of_cones_are_corners(problem):
    def strongest(geometry):
        corners = singular_corners(load_case(asking(geometry, 1e-3, **problem)))
        return corners.exponents.min(initial=np.inf)

    assert strongest(bicone(45)) == 0.5
    assert strongest(body([[0, 0], [40, 0], [90, 50], [0, 50]])) == 0.667
    assert strongest(body([[0, 0], [90, 0], [40, 50], [0, 50]])) > 1


def test_the_tips_of_a_film_in_tiny_patches():
    """A film this thin on the floor moves the mode by less than the request."""
    guide = {"outline": [[0, 0], [10, 0], [10, 6], [0, 7]]}
    film = {"regions": [{"name": "film", "outline": [[2, 0], [7, 0], [7, 1e-4], [2, 1e-4]]}]}
    filled = asking(guide | film, 1e-4, modes=1, tables={"materials": [{"region": "film", "beta": 10}]})
    empty = parhodge.solve(asking(guide, 1e-6, modes=1)).eigenvalues
    assert parhodge.solve(filled).eigenvalues == pytest.approx(empty, rel=1e-4)
