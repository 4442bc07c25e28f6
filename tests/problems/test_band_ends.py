"""A mode at an end of a band is put on its true side, or the run says that it cannot tell."""

import numpy as np
import pytest
from scipy import special

import parhodge
from parhodge.adaptivity.error_estimate import ErrorEstimate
from parhodge.base.errors import NotConvergedError
from parhodge.base.parallel.factorisation import has_package
from parhodge.problems.eigen import solve as eigen_driver

# The cut-offs of a round guide of radius 1 from the second to the fourth. Only the middle one is simple.
LOW, MIDDLE, HIGH = (special.jnp_zeros(order, 1)[0] ** 2 for order in (2, 0, 3))
EXACT = np.array([LOW, LOW, MIDDLE, HIGH, HIGH])


def disk(band, mesh=(), **problem):
    return {
        "geometry": {"shape": "disk", "radius": 1},
        "mesh": dict(mesh),
        "problem": {"kind": "eigen", "form": 1, "band": list(band)} | problem,
    }


def band_warnings(summary):
    return [text for text in summary["warnings"] if text.startswith("problem.band: ")]


@pytest.mark.parametrize("lower", [-1e-6, 1e-6])
@pytest.mark.parametrize("upper", [-1e-6, 1e-6])
def test_further_stages_settle_modes_just_inside_and_outside_both_ends(lower, upper):
    band = LOW * (1 + lower), HIGH * (1 + upper)
    summary = parhodge.solve(disk(band, accuracy=1e-2)).summary
    assert summary["eigenvalues"] == pytest.approx(EXACT[(band[0] < EXACT) & (band[1] > EXACT)], rel=1e-2)
    assert summary["count_proved"] == has_package("mumps")
    assert not summary["warnings"]


def test_a_band_with_clear_ends_takes_no_further_stage():
    summary = parhodge.solve(disk((7, 22), accuracy=1e-2)).summary
    assert summary["eigenvalues"] == pytest.approx(EXACT, rel=1e-2)
    assert len(summary["stages"]) == 2


@pytest.mark.parametrize("band", [(MIDDLE, 22), (7, MIDDLE)])
def test_a_mode_on_an_end_is_named_and_the_count_is_not_proved(band):
    summary = parhodge.solve(disk(band, accuracy=1e-2)).summary
    (warning,) = band_warnings(summary)
    assert "14.68197" in warning
    assert summary["converged"]
    assert not summary["count_proved"]


def test_a_stage_that_fails_while_settling_loses_nothing(monkeypatch):
    judged = ErrorEstimate.with_wishes

    def settling(*arguments):
        monkeypatch.setattr(eigen_driver, "solve_eigen", fail)
        return judged(*arguments)

    def fail(*_):
        raise NotConvergedError("the solver gave up")

    monkeypatch.setattr(ErrorEstimate, "with_wishes", settling)
    summary = parhodge.solve(disk((7, HIGH * (1 + 1e-9)), accuracy=1e-2)).summary
    assert summary["eigenvalues"][:3] == pytest.approx(EXACT[:3], rel=1e-2)
    assert band_warnings(summary)
    assert summary["converged"]
    assert not summary["count_proved"]


def test_all_orders_of_a_pillbox_keep_a_pair_just_inside_the_band():
    exact = (special.jn_zeros(1, 1)[0] / 0.7) ** 2
    case = disk((0.99 * exact, (1 + 1e-7) * exact), azimuthal="all", accuracy=1e-2)
    case["geometry"] = {"shape": "cylinder", "radius": 0.7, "height": 1}
    summary = parhodge.solve(case).summary
    assert summary["eigenvalues"] == pytest.approx([exact] * 2, rel=1e-7)
    assert not summary["warnings"]


def test_on_a_given_mesh_a_mode_that_its_error_pushes_out_is_named():
    mesh = {"degree": 3, "elements": 8}
    square = {"geometry": {"shape": "box", "size": [1, 1]}}
    summary = parhodge.solve(disk((5, 2 * np.pi**2 * (1 + 1e-9)), mesh) | square).summary
    assert summary["eigenvalues"] == pytest.approx([np.pi**2] * 2, rel=1e-5)
    (warning,) = band_warnings(summary)
    assert "19.7392" in warning
    assert "left out" in warning
    assert not summary["count_proved"]


def test_on_a_given_mesh_a_mode_near_an_end_but_clear_of_it_is_quiet():
    square = {"geometry": {"shape": "box", "size": [1, 1]}}
    summary = parhodge.solve(disk((5, 2 * np.pi**2 * 0.999), {"degree": 3, "elements": 8}) | square).summary
    assert summary["eigenvalues"] == pytest.approx([np.pi**2] * 2, rel=1e-5)
    assert summary["count_proved"] == has_package("mumps")
    assert not summary["warnings"]


def test_on_a_given_mesh_the_error_of_a_sharp_corner_counts():
    """The lowest mode of the L-shape is Dauge's 1.47562182408."""
    case = disk((1.4756, 2), {"degree": 3, "size": 0.25})
    case["geometry"] = {"outline": [[-1, -1], [0, -1], [0, 0], [1, 0], [1, 1], [-1, 1]]}
    summary = parhodge.solve(case).summary
    assert summary["eigenvalues"] == []
    assert "left out" in band_warnings(summary)[0]


@pytest.mark.parametrize("problem", [{}, {"azimuthal": "all"}])
def test_ends_that_are_copied_from_an_earlier_run_on_the_same_mesh(problem):
    case = disk((5, 30), {"degree": 3, "elements": 8 if problem else 6}, **problem)
    case["geometry"] = {"shape": "cylinder", "radius": 1, "height": 0.5}
    first = parhodge.solve(case).summary
    values = first["eigenvalues"]
    again = parhodge.solve(case, settings={"problem.band": [values[0], values[-1]]}).summary
    assert band_warnings(again)
    assert values[1] == pytest.approx(special.jn_zeros(1, 1)[0] ** 2, rel=1e-3)
    assert np.isclose(again["eigenvalues"], values[1], rtol=1e-6).sum() == 2
    assert len(again.get("azimuthal_orders", again["eigenvalues"])) == len(again["residuals"])
