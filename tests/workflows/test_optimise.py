"""parhodge optimise, on cavities whose best design has a closed form."""

import json
import math
import signal
import subprocess
import tomllib

import pytest
from harness import COMMAND, ENVIRONMENT, command, example, json_of
from scipy.optimize import minimize_scalar
from scipy.special import jn_zeros

import parhodge
from parhodge.case import to_toml

C = 299_792_458e3  # in mm/s
J01 = jn_zeros(0, 1)[0]
RADIUS = J01 * C / (2 * math.pi * 1.3e9)


def pillbox(goals, **parameters):
    return {
        "parameters": {"radius": 79, "height": 26} | parameters,
        "geometry": {"unit": "mm", "shape": "cylinder", "radius": "radius", "height": "height"},
        "problem": {"kind": "eigen", "form": 1, "modes": 1, "azimuthal": 0, "accuracy": 1e-7},
        "cavity": {"conductivity": 58e6},
        "optimise": goals,
    }


def rectangle(goals):
    """Its eigenvalues are pi^2 (m^2 / a^2 + n^2 / b^2)."""
    return {
        "parameters": {"a": 2, "b": 1},
        "geometry": {"shape": "box", "size": ["a", "b"]},
        "problem": {"kind": "eigen", "form": 0, "modes": 1, "accuracy": 1e-8},
        "optimise": {"vary": {"a": [0.5, 3], "b": [0.5, 3]}} | goals,
    }


BEST_PILLBOX = {
    "vary": {"radius": [44, 177], "height": [18, 132]},
    "maximise": "shunt_impedance_ohm",
    "hold": {"frequency_hz": "1300 MHz"},
}


def best_height():
    """R = V^2 / P, with V ~ sin(k h / 2) and P ~ radius + h."""
    found = minimize_scalar(lambda h: -(math.sin(J01 / RADIUS * h / 2) ** 2) / (RADIUS + h), bounds=(18, 132))
    return found.x


@pytest.mark.slow
def test_the_best_pillbox_is_found_on_two_ranks_and_its_case_gives_the_same_figures(tmp_path):
    (tmp_path / "case.toml").write_text("# Keep me\n" + to_toml(pillbox(BEST_PILLBOX)))
    report = json_of(command("optimize", "case.toml", "--json", ranks=2, cwd=tmp_path))
    assert report["parameters"]["radius"] == pytest.approx(RADIUS, rel=3e-7)
    assert report["parameters"]["height"] == pytest.approx(best_height(), rel=3e-3)
    assert report["solves"] == len(report["history"]) < 40
    assert (tmp_path / "case-best.toml").read_text().startswith("# Keep me")
    again = parhodge.solve(tmp_path / "case-best.toml").summary["cavity"][0]
    assert again["shunt_impedance_ohm"] == pytest.approx(report["figures"]["shunt_impedance_ohm"], rel=1e-5)
    assert [path.name for path in tmp_path.glob("*.journal")] == []


def test_of_all_rectangles_of_one_area_the_square_has_the_lowest_eigenvalue():
    best = parhodge.optimise(rectangle({"minimise": "eigenvalue", "hold": {"a*b": "<= 2"}}))
    assert list(best.parameters.values()) == pytest.approx([2**0.5, 2**0.5], rel=3e-3)
    assert best.figures["eigenvalue"] == pytest.approx(math.pi**2, rel=3e-4)
    assert "difference" not in {entry["purpose"] for entry in best.history}  # the sensitivities serve


def test_holds_alone_are_met_and_a_parameter_keeps_its_unit():
    goals = {"vary": {"radius": ["2 in", "5 in"], "height": [10, 90]}}
    goals["hold"] = {"frequency_hz": "1.3 GHz", "transit_time_factor": [">= 70 %", "<= 0.8"]}
    best = parhodge.optimise(pillbox(goals, radius="3 in"))
    assert best.parameters["radius"] == pytest.approx(RADIUS / 25.4, rel=3e-7)
    assert best.changes["parameters.radius"].endswith(" in")
    half_angle = J01 / RADIUS * best.parameters["height"] / 2
    assert 0.7 <= math.sin(half_angle) / half_angle <= 0.8


def test_the_mode_is_followed_past_another():
    """With form = 1 the lowest mode of a rectangle has a half wave along a. It must rise above that along b."""
    tables = rectangle({"vary": {"a": [0.5, 3]}, "hold": {"eigenvalue": (math.pi / 0.8) ** 2}})
    tables["problem"]["form"] = 1
    best = parhodge.optimise(tables)
    assert best.parameters["a"] == pytest.approx(0.8, rel=1e-6)
    assert best.mode == best.changes["optimise.mode"] == 2


def test_goals_out_of_reach_end_with_status_3_and_the_closest_design(tmp_path):
    goals = {"vary": {"radius": [60, 80]}, "hold": {"frequency_hz": "1300 MHz"}}
    (tmp_path / "case.toml").write_text(to_toml(pillbox(goals)))
    done = command("optimise", "case.toml", "--json", cwd=tmp_path)
    assert done.returncode == 3
    assert "cannot meet frequency_hz" in done.stderr and "parameters.radius = 80" in done.stderr
    assert json.loads(done.stdout)["converged"] is False
    assert not (tmp_path / "case-best.toml").exists()
    assert tomllib.loads((tmp_path / "case-best.unconverged.toml").read_text())["parameters"]["radius"] == 80


def test_a_search_that_runs_out_of_solves_does_not_pass_for_finished():
    with pytest.raises(parhodge.NotConvergedError, match="max_solves") as raised:
        parhodge.optimise(rectangle({"minimise": "eigenvalue", "hold": {"a*b": "<= 2"}, "max_solves": 4}))
    assert raised.value.closest.solves == 4


def test_a_step_into_designs_that_are_refused_is_taken_back():
    tables = rectangle({"vary": {"a": [-6, 3]}, "hold": {"eigenvalue": math.pi**2 * (1 / 0.4**2 + 1)}})
    best = parhodge.optimise(tables)
    assert best.parameters["a"] == pytest.approx(0.4, rel=1e-6)
    assert any("message" in entry for entry in best.history)


@pytest.mark.slow
def test_a_search_goes_on_after_a_signal(tmp_path):
    (tmp_path / "case.toml").write_text(to_toml(pillbox(BEST_PILLBOX)))
    words = [*COMMAND, "optimise", "case.toml"]
    with subprocess.Popen(words, cwd=tmp_path, env=ENVIRONMENT, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if line.startswith("solve 8"))
        process.send_signal(signal.SIGTERM)
        assert "the same command goes on" in process.stderr.read()
    assert process.returncode == 1
    done = command("optimise", "case.toml", "--json", cwd=tmp_path)
    report = json_of(done)
    assert "resuming" in done.stderr
    starts = [entry["parameters"] for entry in report["history"] if entry["purpose"] == "start"]
    assert len(starts) == 2 and starts[1]["radius"] > 85
    assert report["parameters"]["height"] == pytest.approx(best_height(), rel=3e-3)


@pytest.mark.parametrize(
    ("goals", "cause"),
    [
        ({"vary": {"raduis": [1, 2]}}, "optimise.vary.raduis: .*did you mean 'radius'"),
        ({"vary": {"radius": [90, 60]}}, "second end must be above"),
        ({"vary": ["radius"]}, "optimise.vary: expected the bounds"),
        ({"maximise": "shunt_impedance"}, "did you mean 'shunt_impedance_ohm'"),
        ({"maximise": "2"}, "names no figure"),
        ({"minimize": "g_ohm"}, "keep one of them"),
        ({"hold": {"frequency_hz": "<= fast"}}, "optimise.hold.frequency_hz"),
        ({"hold": {"g_ohm": {"value": 1, "band": [1, 2]}}}, "applies only to"),
        ({"mode": 5}, "optimise.mode: mode 5"),
        ({"maximise": None, "hold": None}, "needs a goal"),
    ],
)
def test_bad_goals_are_refused(goals, cause):
    with pytest.raises(parhodge.InputError, match=cause):
        parhodge.optimise(pillbox(BEST_PILLBOX | goals))


def test_bare_bounds_beside_a_parameter_in_inches_are_not_guessed_at():
    with pytest.raises(parhodge.InputError, match="give them a unit"):
        parhodge.optimise(pillbox(BEST_PILLBOX | {"vary": {"radius": [2, 5]}}, radius="3 in"))


def test_tune_is_a_function_and_reaches_a_parameter(tmp_path):
    tables = pillbox(BEST_PILLBOX, height="radius/3")
    tuned = parhodge.tune(tables, "radius", "1300 MHz", tmp_path / "tuned.toml")
    assert tuned.value == pytest.approx(RADIUS, rel=3e-7)
    written = tomllib.loads((tmp_path / "tuned.toml").read_text())["parameters"]
    assert written == {"radius": tuned.value, "height": "radius/3"}


@pytest.mark.slow
def test_the_five_cell_example_finds_the_end_cells_of_the_tesla_cavity():
    """Its two ends are those of the nine-cell cavity, whose half cells are 55.716 and 56.815 mm long."""
    best = parhodge.optimise(example("five_cells"))
    assert best.figures["field_flatness"] >= 0.996
    assert best.figures["frequency_hz"] == pytest.approx(1.3e9, rel=1e-6)
    assert [best.parameters["first_end"], best.parameters["last_end"]] == pytest.approx([55.716, 56.815], abs=0.03)


@pytest.mark.slow
def test_the_filter_example_is_matched_over_its_band():
    best = parhodge.optimise(example("matched_filter"), settings={"problem.accuracy": 1e-2})
    assert best.history[0]["goals"][0] < 15 and best.solves < 15
    between_the_samples = {"problem.band": ["9.85 GHz", "10.15 GHz"], "problem.samples": 200}
    summary = parhodge.solve(example("matched_filter"), settings=best.changes | between_the_samples).summary
    assert max(math.hypot(a[0][0], b[0][0]) for a, b in zip(summary["s_real"], summary["s_imag"])) < 0.1


def test_the_worst_value_over_a_band_is_made_best():
    """A slab between two empty guides reflects nothing where it is half a wave thick."""
    slab = {"shape": "box", "size": [22.86, 4, "thick"], "origin": [0, 0, 5], "name": "slab"}
    best = parhodge.optimise(
        {
            "parameters": {"thick": 7},
            "geometry": {"unit": "mm", "solids": [{"shape": "box", "size": [22.86, 4, 20]}, slab]},
            "materials": [{"region": "slab", "permittivity": 4}],
            "problem": {"kind": "scattering", "frequencies": ["9.99 GHz", "10.01 GHz"], "accuracy": 1e-4},
            "ports": [{"wall": "z = 0"}, {"wall": "z = 20"}],
            "optimise": {"vary": {"thick": [5, 11]}, "minimise": "s11**2"},
        }
    )
    beta = math.sqrt(4 * (2 * math.pi * 1e10 / C) ** 2 - (math.pi / 22.86) ** 2)
    assert best.parameters["thick"] == pytest.approx(math.pi / beta, rel=2e-4)
