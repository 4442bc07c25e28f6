"""parhodge tune, against closed forms."""

import math
import tomllib

import pytest
from harness import command, json_of
from mpi4py import MPI
from scipy.special import jn_zeros, jnp_zeros

import parhodge
from parhodge.case import load_case
from parhodge.cli.example import FOLDER
from parhodge.errors import InputError, NotConvergedError
from parhodge.tuning.numbers import tuned_text
from parhodge.tuning.search import Goal, Tuner
from parhodge.tuning.steps import OutOfReach, Steps

C = 299_792_458e3 / (2 * math.pi)
TM010, TE11 = jn_zeros(0, 1)[0], jnp_zeros(1, 1)[0]


def pillbox(height, **problem):
    return {
        "geometry": {"shape": "cylinder", "radius": 100, "height": height, "unit": "mm"},
        "mesh": {"degree": 5, "elements": 4},
        "problem": {"kind": "eigen", "form": 1, "azimuthal": [0, 1], "modes": 1, **problem},
    }


def tuned(tables, keys, hertz, mode=1, between=None):
    tuner = Tuner(MPI.COMM_SELF, load_case(tables), Goal(keys, hertz, mode, None, between))
    return tuner.tune(), tuner.history


def test_a_mode_is_followed_through_a_crossing_and_out_of_those_asked_for():
    best, history = tuned(pillbox(190), ["geometry.radius"], 1.4e9)
    assert best.value == pytest.approx(C * TM010 / 1.4e9, rel=1e-6)
    assert best.match.mode == 1 and best.changes["problem.modes"] > 1 and len(history) <= 6


def test_a_goal_past_a_cut_off_is_out_of_reach():
    with pytest.raises(NotConvergedError, match="out of reach of geometry.height: the range"):
        tuned(pillbox(300), ["geometry.height"], 0.9 * C * TE11 / 100, between=(100, 500))


def test_a_number_without_effect_is_out_of_reach():
    with pytest.raises(NotConvergedError, match="does not depend on it"):
        tuned(pillbox(100), ["geometry.height"], 1.2e9)


def test_of_equal_modes_the_one_that_moves_is_followed():
    box = {"geometry": {"shape": "box", "size": [100, 100], "unit": "mm"}, "mesh": {"degree": 5, "elements": 6}}
    for side in (1, 2):
        best, _ = tuned(box | {"problem": {"kind": "eigen", "form": 1, "modes": 2}}, [f"geometry.size.{side}"], 1.4e9)
        assert best.value == pytest.approx(C * math.pi / 1.4e9, rel=1e-6)


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("mesh.degree", "cannot be tuned"),
        ("geometry.radios", "did you mean 'radius'"),
        ("geometry.shape", "and no number"),
    ],
)
def test_only_numbers_are_tuned(key, message):
    with pytest.raises(InputError, match=f"^--vary: .*{message}"):
        tuned(pillbox(100), [key], 1e9)


@pytest.mark.parametrize(
    ("frequency", "goal", "cause"),
    [
        (lambda x: 1 / x, 3.0, None),
        (lambda x: x**3, 20.0, None),
        (lambda x: 2 + (x - 1.3) ** 2, 2.001, None),
        (lambda x: 2 + (x - 1.3) ** 2, 1.9, "turns back near 1.3"),
        (lambda x: 1 + 1 / x, 0.9, "the range"),
        (lambda x: 1 / x - 0.01 * (x > 1.2), 0.83, "jumps"),
        (lambda x: 1 / x, 5.0, "refused: too small"),
    ],
)
def test_steps_reach_the_goal_or_say_why_not(frequency, goal, cause):
    steps, value = Steps(goal, 0.01, (-29, 31)), 1.0
    try:
        for _ in range(40):
            if value < 0.3:
                steps.forbid(value, "too small")
            elif abs(frequency(value) / goal - 1) < 1e-8:
                break
            else:
                steps.add(value, frequency(value))
            value = steps.next()
    except OutOfReach as error:
        assert cause and cause in str(error)
    else:
        assert cause is None and frequency(value) == pytest.approx(goal, rel=1e-8)


def test_the_tuned_text_keeps_comments(tmp_path):
    text = (FOLDER / "qwr.toml").read_text()
    changes = {"geometry.outline.2.1": 640.5, "geometry.outline.3.to.1": 670.5, "geometry.outline.3.centre.1": 640.5}
    written = tuned_text(FOLDER / "qwr.toml", load_case(FOLDER / "qwr.toml"), changes, tmp_path / "tuned.toml")
    assert written == text.replace("650", "640.5").replace("680", "670.5")


def test_the_mid_cell_is_tuned_within_a_kilohertz_on_two_ranks(tmp_path):
    settings = ["--set", "problem.azimuthal=0"]
    words = ["tune", FOLDER / "tesla.toml", "--vary", "geometry.equator_radius", "--to", "1300 MHz", "--json"]
    report = json_of(command(*words, *settings, cwd=tmp_path, ranks=2))
    written = tomllib.loads((tmp_path / "tesla-tuned.toml").read_text())
    assert report["solves"] <= 6 and written["geometry"]["equator_radius"] == report["value"]
    assert parhodge.solve(written).summary["frequencies_hz"][0] == pytest.approx(1.3e9, abs=1e3)
