import re

import numpy as np
import pytest
from cases import box, make

import parhodge
from parhodge import InputError

POINT = [0.3, 0.4]
SHAPE = np.sin(0.3 * np.pi)


def solved(current, end_time=1.0, **problem):
    """A current (0, sin(pi x) g(t)) drives one mode: e = -sin(pi x) times the integral of g(s) cos(pi (t - s))."""
    case = make("transient", box(1, 1), 4, [6, 1], 1, current=[0, current], end_time=end_time, **problem)
    solution = parhodge.solve(case)
    return solution.evaluate(POINT).ravel()[1], solution.summary


PULSES = [
    "sin(pi*x)*exp(-((t - 0.21)/1e-5)**2)/(1e-5*sqrt(pi))",
    "where(abs(t - 0.21) < 1e-7 and x < 2, 5e6*sin(pi*x), 0)",
    "sin(pi*x)*exp(-((t - 0.21)*(1 + x)/1e-5)**2)*(1 + x)/(1e-5*sqrt(pi))",
]


@pytest.mark.parametrize(("order", "tolerance"), [(2, 2e-3), (4, 1e-2)])
@pytest.mark.parametrize("pulse", PULSES)
def test_a_pulse_between_two_steps_delivers_its_charge_and_is_reported(pulse, order, tolerance):
    value, summary = solved(pulse, 0.4, time_step=0.02, time_order=order)
    assert value == pytest.approx(-SHAPE * np.cos(0.19 * np.pi), rel=tolerance)
    assert summary["steps"] == 20 and summary["gauss_drift"]["electric"] < 1e-12
    (message,) = summary["warnings"]
    assert message.startswith("problem.current changes faster near t = 0.21") and "problem.time_step" in message


def test_the_default_step_resolves_a_pulse():
    value, summary = solved("sin(pi*x)*exp(-((t - 0.21)/0.004)**2)/(0.004*sqrt(pi))", 0.6)
    assert value == pytest.approx(-SHAPE * np.cos(0.39 * np.pi), rel=1e-3)
    assert summary["time_step"] < 0.004 and summary["warnings"] == []


def test_a_carrier_gets_a_shorter_default_step_or_a_warning_whose_remedy_works():
    carrier, wanted = "sin(pi*x)*cos(100*t)", -SHAPE * 100 * np.sin(100) / (100**2 - np.pi**2)
    (message,) = solved(carrier, time_step=0.025)[1]["warnings"]
    for step in ({}, {"time_step": float(re.search(r"time_step = (\S+)", message)[1])}):
        value, summary = solved(carrier, **step)
        assert value == pytest.approx(wanted, rel=(100 * summary["time_step"]) ** 2 / 20)  # the midpoint rule
        assert summary["time_step"] < 0.004 and summary["warnings"] == []


def test_a_switch_inside_a_step_keeps_the_second_order_quietly():
    wanted = -SHAPE * np.sin(np.pi * (1 - 1 / 3)) / np.pi
    for step in (0.02, 0.005):
        value, summary = solved("where(t > 1/3, sin(pi*x), 0)", time_step=step)
        assert value == pytest.approx(wanted, rel=3 * step**2)
        assert summary["warnings"] == []


def test_a_slow_current_keeps_the_default_step():
    _, summary = solved("sin(pi*x)*sin(4*t)*exp(-(t - 0.5)**2/0.1)")
    assert summary["steps"] == np.ceil(1 / (0.9 * summary["time_step_limit"]))


def test_a_thin_antenna_acts_as_a_sheet():
    """A sheet of current g(t) at x = a radiates e = -g(t - |x - a|) / 2, until a wall's echo arrives."""
    current = [0, "where(abs(x - 2.01) < 1e-4, 5e3, 0)*exp(-((t - 1)/0.3)**2)"]
    solution = parhodge.solve(make("transient", box(4, 1), 4, [64, 1], 1, current=current, end_time=2.2))
    assert solution.evaluate([0.81, 0.5]).ravel()[1] == pytest.approx(-0.5, rel=0.01)
    (message,) = solution.summary["warnings"]
    assert message.startswith("problem.current has a feature")


def test_a_sheet_that_moves_delivers_its_charge():
    """With natural walls at both ends, the mean of e along x falls by the integral of the current."""
    current = [0, "exp(-((x - 0.2 - t)/1e-4)**2)/(1e-4*sqrt(pi))"]
    case = make("transient", box(1, 1), 3, [4, 1], 1, natural=["umin", "umax"], current=current, end_time=0.3)
    solution, x = parhodge.solve(case), (np.arange(400) + 0.5) / 400
    assert solution.evaluate(np.column_stack([x, x]))[:, 1].mean() == pytest.approx(-0.3, rel=1e-3)
    (message,) = solution.summary["warnings"]
    assert message.startswith("problem.current has a feature") and "at t = " in message


@pytest.mark.parametrize("end_time", [1e12, 1e300])
def test_the_default_step_is_held_to_the_limit_on_steps(end_time):
    with pytest.raises(InputError, match="^problem.end_time: .* more than 1,000,000,000 steps"):
        solved("sin(t)", end_time)
