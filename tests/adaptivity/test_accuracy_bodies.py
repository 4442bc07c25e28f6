"""Random bodies of revolution meet their requests, and their estimates hold against far tighter solves."""

import os

import pytest
from random_bodies import random_body

import parhodge

pytestmark = pytest.mark.slow

SEEDS = range(int(os.environ.get("PARHODGE_TEST_BODIES", 0))) or [1, 2, 3, 8, 10, 16, 20, 21, 22, 29, 109, 110, 135]
"""`make test-estimates` takes the first 200. The few have every family, both orders and both Hodge operators."""
PEAKS = ("e_peak_v_per_m", "b_peak_t")
FIGURES = ("g_ohm", "r_over_q_ohm", "transverse_r_over_q_ohm", *PEAKS)


def far_tighter(case):
    accuracy = min(case["problem"]["accuracy"] / 100, 1e-7)
    return parhodge.solve(case, settings={"problem.accuracy": accuracy, "problem.hodge": "mass"}).summary


def difference(value, true):
    """Relative to the larger of the two, since a figure may be zero."""
    return abs(value - true) / max(abs(value), abs(true), 1e-300)


def faults_of_mode(summary, tight, mode):
    row, true = summary["cavity"][mode], tight["cavity"][mode]
    estimates, true_estimates = summary["cavity_error_estimates"][mode], tight["cavity_error_estimates"][mode]
    error, estimate = difference(row["frequency_hz"], true["frequency_hz"]), summary["error_estimates"][mode]
    if error > min(summary["accuracy"], 3 * estimate):
        yield f"frequency: {error:.1e} off, with the estimate {estimate:.1e}"
    if row["family"] != true["family"]:  # a TM and a TE mode, within their errors of each other, changed places
        return
    for key in FIGURES:
        if true.get(key) is None or "singular" in (estimates[key], true_estimates[key]):
            continue
        error = difference(row[key], true[key])
        if error > 3 * estimates[key]:
            yield f"{key}: {error:.1e} off, with the estimate {estimates[key]:.1e}"
        if key in PEAKS and summary["accuracy"] <= 1e-4 and error > 0.02:
            yield f"{key}: {error:.1%} off"


def faults(summary, tight):
    modes = range(len(summary["cavity"]))
    return [f"mode {mode + 1}, {fault}" for mode in modes for fault in faults_of_mode(summary, tight, mode)]


def faults_of_body(case, summary, tight):
    """A run may end far below its request, and then the error that shows can be the reference's own."""
    finest = min(summary["error_estimates"])
    if faults(summary, tight) and max(tight["error_estimates"]) > finest / 4:
        tight = parhodge.solve(case, settings={"problem.accuracy": finest / 4, "problem.hodge": "mass"}).summary
    return faults(summary, tight)


@pytest.mark.timeout(1800)  # the tight solve of a sharp dielectric beside a small fillet takes minutes
@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_body(seed):
    case = random_body(seed)
    summary = parhodge.solve(case).summary
    assert len(summary["cavity"]) == case["problem"]["modes"]
    assert faults_of_body(case, summary, far_tighter(case)) == []
