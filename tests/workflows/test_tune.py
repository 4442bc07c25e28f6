"""parhodge tune, against closed forms."""

import math
import signal
import tomllib
from pathlib import Path

import pytest
from harness import command, json_of
from mpi4py import MPI
from scipy.optimize import brentq
from scipy.special import jn_zeros, jnp_zeros, jvp, yvp

import parhodge
from parhodge.base.errors import InputError, Interrupted, NotConvergedError
from parhodge.base.parallel.watch import stop_on_signals
from parhodge.cli.example import FOLDER
from parhodge.workflows.loading import load_case
from parhodge.workflows.tuning.case_text import tuned_text
from parhodge.workflows.tuning.search import Goal, Tuner
from parhodge.workflows.tuning.steps import OutOfReach, Steps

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


@pytest.mark.parametrize(("modes", "hertz"), [(2, 1.4e9), (1, 1.7e9)])
def test_of_equal_modes_the_one_that_moves_is_followed(modes, hertz):
    box = {"geometry": {"shape": "box", "size": [100, 100], "unit": "mm"}, "mesh": {"degree": 5, "elements": 6}}
    for side in (1, 2):
        best, _ = tuned(
            box | {"problem": {"kind": "eigen", "form": 1, "modes": modes}}, [f"geometry.size.{side}"], hertz
        )
        assert best.value == pytest.approx(C * math.pi / hertz, rel=1e-6)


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
        (lambda x: 2 - (x - 1) ** 2, 1.8, None),
        (lambda x: 2 - (x - 1) ** 2, 2.2, "turns back near 1"),
        (lambda x: 2 + (x - 1) ** 8, 2.001, None),
        (lambda x: 2 + (x - 1) ** 3, 2.5, None),
        (lambda x: 2 + (x - 1) ** 3, 1.9, None),
        (lambda x: 2, 3.0, "does not depend"),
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


@pytest.mark.parametrize("start", [0, 0.7, math.pi])
@pytest.mark.parametrize("phase", [0.004, 0.03, 1.5, 3.11, 3.138])
def test_steps_find_a_phase_close_to_a_passbands_end_without_creeping(start, phase):
    def frequency(x):
        return math.sqrt(2 - math.cos(x))

    steps, value = Steps(frequency(phase), math.pi / 2, (-40, 40), half_turn=math.pi), start
    for _ in range(20):
        if abs(frequency(value) / frequency(phase) - 1) < 1e-8:
            break
        steps.add(value, frequency(value))
        value = steps.next()
    assert value == pytest.approx(phase, abs=2e-5)


def test_steps_believe_a_steady_trend_to_a_value_far_out_of_range():
    steps, tried = Steps(1 / 80, 0.01, (-29, 31), may_give_up=True), [1.0]
    with pytest.raises(OutOfReach, match="it takes 80,"):
        for _ in range(40):
            steps.add(tried[-1], 1 / tried[-1])
            tried.append(steps.next())
    assert max(tried) < 3


def test_a_number_that_cannot_move_either_way_is_out_of_reach():
    case = pillbox(60) | {"boundary": {"natural": ["z = 60"]}}
    with pytest.raises(NotConvergedError, match="the case is refused: boundary.natural"):
        tuned(case, ["geometry.height"], 1.3e9)


@pytest.mark.parametrize(("hertz", "cause"), [(1300, "too low. A bare number is in Hz"), (1300e9, "too high")])
def test_a_goal_in_the_wrong_unit_takes_one_solve(hertz, cause):
    tuner = Tuner(MPI.COMM_SELF, load_case(pillbox(100)), Goal(["geometry.radius"], hertz, 1, None, None))
    with pytest.raises(NotConvergedError, match=cause):
        tuner.tune()
    assert len(tuner.history) == 1


@pytest.mark.parametrize(
    ("selection", "hertz"),
    [
        ({"modes": None, "band": ["1.1 GHz", "1.2 GHz"]}, 1.6e9),
        ({"modes": None, "band": ["1.1 GHz", "1.15 GHz"]}, 0.5e9),
        ({"frequency": "1.15 GHz"}, 0.4e9),
    ],
)
def test_a_mode_is_followed_out_of_its_band_or_away_from_its_target(selection, hertz):
    case = pillbox(100, **selection)
    best, _ = tuned(case, ["geometry.radius"], hertz)
    assert best.value == pytest.approx(C * TM010 / hertz, rel=1e-6)
    again = parhodge.solve(case, settings=best.changes).summary["frequencies_hz"]
    assert again[best.match.mode] == pytest.approx(hertz, rel=1e-6)


def guide(phase):
    """A cell, 40 mm long, of a round guide."""
    return pillbox(40, azimuthal=0) | {"boundary": {"periodic": [[0, 0, 40]], "phase": phase}}


@pytest.mark.parametrize(
    ("start", "radians", "per_unit"),
    [("pi", 1.2, 1), (0, 1.0, 1), ("-180 deg", -2.5, math.pi / 180), (["60°"], 1.5, math.pi / 180)],
)
def test_a_phase_is_tuned_from_either_end_of_the_zone_and_in_degrees(start, radians, per_unit):
    best, _ = tuned(guide(start), ["boundary.phase.1"], C * math.hypot(TM010 / 100, radians / 40))
    assert best.value * per_unit == pytest.approx(radians, rel=1e-5)


def test_from_a_crossing_of_bands_the_one_that_leads_to_the_goal_is_followed():
    best, _ = tuned(guide("pi"), ["boundary.phase"], C * math.hypot(TM010 / 100, (2 * math.pi - 2.8) / 40))
    assert best.value == pytest.approx(2.8, rel=1e-4)


def test_a_goal_below_a_passband_is_out_of_reach():
    with pytest.raises(NotConvergedError, match="turns back"):
        tuned(guide(0.5), ["boundary.phase"], 0.9 * C * TM010 / 100)


@pytest.mark.parametrize(("mode", "wavenumber"), [(1, 2.0), (2, 4.0)])
def test_a_standing_wave_stays_on_its_side_of_a_narrow_stop_band(mode, wavenumber):
    """Two layers of half a metre, whose dispersion relation is that of Kronig and Penney."""
    index = 1.002
    layers = [{"shape": "box", "size": [0.5], "origin": [left]} for left in (0, 0.5)]
    case = {
        "geometry": {"patches": layers, "unit": "m"},
        "mesh": {"degree": 6, "elements": 4},
        "problem": {"kind": "eigen", "form": 0, "modes": mode},
        "materials": [{"patches": [2], "beta": index**2}],
        "boundary": {"periodic": [[1]], "phase": "pi"},
    }
    a, b = wavenumber / 2, index * wavenumber / 2
    cosine = math.cos(a) * math.cos(b) - (index + 1 / index) / 2 * math.sin(a) * math.sin(b)
    best, _ = tuned(case, ["boundary.phase"], C * wavenumber / 1000, mode=mode)
    assert best.value == pytest.approx(math.acos(cosine), rel=1e-5)
    with pytest.raises(NotConvergedError, match="turns back"):
        tuned(case, ["boundary.phase"], C * (6 - wavenumber) / 1000, mode=mode)


def test_an_angle_is_tuned_in_degrees():
    """The lowest mode of this sector of a ring has the order pi / angle, which is 3 at 60 degrees."""
    wavenumber = brentq(lambda k: jvp(3, 90 * k) * yvp(3, 100 * k) - jvp(3, 100 * k) * yvp(3, 90 * k), 0.02, 0.04)
    sector = {"shape": "sector", "radii": [90, 100], "angle": "90 deg", "unit": "mm"}
    case = {"geometry": sector, "mesh": {"degree": 5, "elements": 4}, "problem": {"kind": "eigen", "form": 1}}
    degrees, unit = tuned(case, ["geometry.angle"], C * wavenumber)[0].changes["geometry.angle"].split()
    assert (float(degrees), unit) == (pytest.approx(60, rel=1e-6), "deg")


def test_lengths_keep_their_units_and_move_by_the_same_distance():
    case = pillbox("2 in", azimuthal=0) | {"boundary": {"periodic": [[0, 0, "5.08 cm"]], "phase": 1}}
    keys = ["geometry.height", "boundary.periodic.1.3"]
    best, _ = tuned(case, keys, C * math.hypot(TM010 / 100, 1 / 63.5), between=("1", "70 mm"))
    (height, inches), (period, centimetres) = (best.changes[key].split() for key in keys)
    assert (inches, centimetres) == ("in", "cm")
    assert [best.value, float(height), float(period)] == pytest.approx([2.5, 2.5, 6.35], rel=1e-5)


@pytest.mark.parametrize(
    ("given", "key", "written", "value"),
    [
        ({"epsilon": 2}, "permittivity", "epsilon", 1.5625),
        ({"permeability": 2}, "mu", "permeability", 1.5625),
        ({}, "mu", "mu", 1.5625),
        ({}, "permittivity", "permittivity", 1.5625),
        ({}, "gamma", "gamma", 0.64),
    ],
)
def test_a_material_is_tuned_under_the_name_that_the_case_uses(given, key, written, value):
    best, _ = tuned(pillbox(100, azimuthal=0, **given), [f"problem.{key}"], 0.8 * C * TM010 / 100)
    assert best.changes == {f"problem.{written}": pytest.approx(value, rel=1e-6)}


def test_a_number_is_not_taken_for_its_inverse():
    with pytest.raises(InputError, match="the case gives its inverse, mu"):
        tuned(pillbox(100, mu=2), ["problem.gamma"], 1e9)


def test_a_signal_stops_the_search_and_the_closest_value_is_told(monkeypatch):
    add = Steps.add
    monkeypatch.setattr(Steps, "add", lambda *arguments: (add(*arguments), signal.raise_signal(signal.SIGTERM)))
    with stop_on_signals(), pytest.raises(Interrupted, match="The closest was .* at geometry.radius = 100$"):
        tuned(pillbox(100), ["geometry.radius"], 1e9)


def test_the_tuned_text_keeps_comments_when_keys_come_and_go(tmp_path):
    lines = [
        "# A pillbox",
        "[geometry]",
        'shape  = "cylinder"',
        'radius = "2 in"   # as drawn',
        "height = 3.0d1",
        'unit   = "mm"',
        "",
        "[problem] # what to find",
        'kind = "eigen"',
        'band = ["2 GHz", "3 GHz"]',
        "form = 1",
        "",
    ]
    path = tmp_path / "case.toml"
    path.write_text("\n".join(lines))
    changes = {"geometry.radius": "2.5 in", "problem.band": None, "problem.modes": 4}
    written = tuned_text(path, load_case(path, ["mesh.degree=4"]), changes, tmp_path / "elsewhere" / "tuned.toml")
    lines[3:5] = ['radius = "2.5 in"   # as drawn', "height = 3.0e1"]
    lines[9:] = ["form = 1", "modes = 4", "", "[mesh]", "degree = 4", ""]
    assert written == "\n".join(lines)


def test_a_tuned_case_in_another_folder_finds_its_geometry_file(tmp_path):
    source = (Path(__file__).parent.parent / "geometry" / "data" / "ring.g2").read_text()
    (tmp_path / "ring.g2").write_text(source)
    path = tmp_path / "case.toml"
    path.write_text('[geometry]\nfile = "ring.g2" # from CAD\n\n[problem]\nkind = "eigen"\nform = 1\n')
    written = tuned_text(path, load_case(path), {}, tmp_path / "elsewhere" / "tuned.toml")
    assert written == path.read_text().replace("ring.g2", str(tmp_path.resolve() / "ring.g2"))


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
