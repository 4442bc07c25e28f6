"""Requests are met, and estimates are honest, against closed forms and published values."""

import numpy as np
import pytest
from accuracy_samples import asking, box_eigenvalues, random_eigenproblem, random_source_problem
from cases import box, l_shape
from scipy import constants, integrate

import parhodge

SQUARE = box(1, 1)
L_SHAPE = [1.47562182408, 3.53403136678, np.pi**2]
"""Dauge's benchmark, as are the checkerboard's below."""


def assert_honest(summary, errors):
    estimates = np.array(summary["error_estimates"])
    assert summary["converged"]
    assert np.all(errors <= summary["accuracy"])
    assert np.all(estimates <= summary["accuracy"])
    assert np.all(errors <= 3 * estimates)


def check_modes(case, expected):
    summary = parhodge.solve(case).summary
    assert len(summary["eigenvalues"]) == len(expected)
    assert_honest(summary, np.abs(np.array(summary["eigenvalues"]) / expected - 1))
    return summary


@pytest.mark.parametrize("seed", range(20))
def test_random_boxes_sectors_and_wavy_maps(seed):
    check_modes(*random_eigenproblem(seed))


@pytest.mark.parametrize("seed", range(2, 8))
def test_random_source_problems(seed):
    case, norm = random_source_problem(seed)
    summary = parhodge.solve(case).summary
    assert_honest(summary, summary["errors"]["hd"] / norm)


def test_a_re_entrant_corner_inside_a_patch(tmp_path):
    check_modes(asking(l_shape(tmp_path), 1e-6, modes=3), L_SHAPE)


def test_a_corner_between_materials():
    geometry, mesh = box(2, 2) | {"origin": [-1, -1]}, {"mesh": {"interfaces": [[0.5], [0.5]]}}
    case = asking(geometry, 1e-6, tables=mesh, modes=3, beta="where(x*y > 0, 0.5, 1)")
    check_modes(case, [3.317548763415, 3.366324157260, 6.186389562488])


def test_a_band_loses_no_mode_and_gains_none_at_its_edges():
    """The first stage puts modes on the wrong side of both ends."""
    values = box_eigenvalues([1, 1], 1, 20)
    low, high = 4 * np.pi**2 * (1 + 1e-7), 10 * np.pi**2 * (1 + 1e-7)
    check_modes(asking(SQUARE, 1e-8, band=[low, high]), values[(values > low) & (values < high)])


def test_modes_about_a_target():
    check_modes(asking(SQUARE, 1e-7, target=200, modes=3), np.pi**2 * np.array([18, 20, 20]))


def test_a_mode_that_a_coarse_mesh_puts_too_high_is_not_lost():
    """Three half waves along x lie just below one along y, and the first mesh has them above it."""
    size = [3 * (1 + 1e-6), 1]
    summary = check_modes(asking(box(*size), 1e-8, modes=3), box_eigenvalues(size, 1, 3))
    assert summary["eigenvalues"][2] < np.pi**2 * (1 - 1e-6)


def test_only_the_directions_that_need_it_are_refined():
    summary = check_modes(asking(box(6, 1), 1e-9, modes=4), np.pi**2 * (np.arange(1, 5) / 6) ** 2)
    along, across = (len(axis["breaks"]) - 1 for axis in summary["mesh"]["axes"])
    assert along > 4
    assert across == 1


def test_a_ripple_in_a_coefficient_that_only_the_quadrature_feels():
    shift = 2e-4 * integrate.quad(lambda x: np.sin(200 * x) * np.sin(np.pi * x) ** 2, 0, 1, limit=500)[0]
    case = asking(box(1), 1e-8, form=0, modes=1, beta="1 + 1e-4*sin(200*x)")
    check_modes(case, [np.pi**2 / (1 + shift)])  # the next order is below 1e-11


def test_a_ripple_in_a_source_that_a_coarse_solution_does_not_show():
    source = "pi**2*(sin(pi*x) + 1600e-6*sin(40*pi*x))"
    case = asking(box(1), 1e-5, "source", 0, source=source, exact="sin(pi*x) + 1e-6*sin(40*pi*x)")
    summary = parhodge.solve(case).summary
    assert_honest(summary, summary["errors"]["hd"] / np.sqrt((1 + np.pi**2) / 2))


def test_cavity_figures_have_honest_estimates():
    a, b, d = 0.08, 0.05, 0.03
    summary = parhodge.solve(asking(box(a, b, d) | {"unit": "m"}, 1e-6, modes=1)).summary
    wavenumber = np.pi * np.hypot(1 / a, 1 / b)
    assert_honest(summary, abs(summary["frequencies_hz"][0] / (constants.c * wavenumber / 2 / np.pi) - 1))
    walls = 2 * a**3 * d + 2 * b**3 * d + a**3 * b + a * b**3
    factor = (wavenumber * a * b) ** 3 * d * constants.mu_0 * constants.c / (2 * np.pi**2 * walls)
    (row,), (errors,) = summary["cavity"], summary["cavity_error_estimates"]
    assert abs(row["g_ohm"] / factor - 1) <= 3 * errors["g_ohm"] < 0.01
    assert abs(row["e_peak_v_per_m"] * np.sqrt(a * b * d) / 2 - 1) <= 3 * errors["e_peak_v_per_m"] < 0.05


def test_a_peak_at_a_sharp_corner_is_marked_as_singular(tmp_path):
    summary = parhodge.solve(asking(l_shape(tmp_path) | {"unit": "m"}, 1e-4, modes=3)).summary
    peaks = [row["e_peak_v_per_m"] for row in summary["cavity_error_estimates"]]
    assert peaks[0] == "singular"
    assert isinstance(peaks[2], float)  # this mode is smooth
    assert isinstance(summary["cavity_error_estimates"][0]["b_peak_t"], float)
