"""problem.sensitivities and the group velocity, against closed forms and central differences of whole solves."""

import math
import os

import numpy as np
import pytest
from harness import command, json_of
from scipy.special import jn_zeros, jnp_zeros

import parhodge
from parhodge.base.parallel.runtime import MPI
from parhodge.case import to_toml
from parhodge.workflows.variants import Variants

C = 299_792_458.0
SEEDS = range(int(os.environ.get("PARHODGE_TEST_SEEDS", "1")))


def pillbox(**problem):
    return {
        "parameters": {"radius": 40, "height": "2 in", "eps": 2},
        "geometry": {"unit": "mm", "shape": "cylinder", "radius": "radius", "height": "height"},
        "problem": {"kind": "eigen", "form": 1, "permittivity": "eps", "sensitivities": True} | problem,
        "mesh": {"degree": 5, "elements": 3},
    }


def box(size, **problem):
    return {
        "parameters": dict(zip("abc", size)),
        "geometry": {"shape": "box", "size": list("abc"[: len(size)])},
        "problem": {"kind": "eigen", "form": 1, "sensitivities": True} | problem,
        "mesh": {"degree": 4, "elements": 3},
    }


def central_differences(tables, name, step=1e-4):
    """Of the frequencies, each solved anew on a cut that has moved."""
    variants = Variants(MPI.COMM_WORLD, tables)
    variants.load({})
    value = tables["parameters"][name]
    sides = []
    for sign in (1, -1):
        case = variants.load({f"parameters.{name}": value * (1 + sign * step), "problem.sensitivities": False})
        sides.append(variants.solve(case).result.modes.frequencies_hz)
    return (sides[0] - sides[1]) / (2 * step * value)


def test_a_pillbox_on_its_section_has_the_slopes_of_its_closed_form():
    summary = parhodge.solve(pillbox(azimuthal="all", modes=4)).summary
    across = np.array([jn_zeros(0, 1)[0], *[jnp_zeros(1, 1)[0]] * 2, jn_zeros(0, 1)[0]]) / 40
    along = np.array([0, 1, 1, 1]) * math.pi / 50.8
    hertz = 1e3 * C / (2 * math.pi) * np.hypot(across, along) / math.sqrt(2)
    share = along**2 / (along**2 + across**2)
    slopes = summary["sensitivities"]
    assert slopes["radius"] == pytest.approx(-hertz * (1 - share) / 40, rel=1e-6)
    assert slopes["height"] == pytest.approx(-hertz * share / 2, rel=1e-6, abs=10)  # per inch
    assert slopes["eps"] == pytest.approx(-hertz / 4, rel=1e-6)
    assert summary["sensitivity_units"] == {"height": "in"}


@pytest.mark.parametrize("modes", [1, 2, 3])
def test_equal_modes_are_treated_as_a_group_even_if_only_some_are_asked_for(modes):
    """Of the cube's three lowest modes, two fall as one side grows, and the third does not feel it."""
    slopes = parhodge.solve(box([1, 1, 1], modes=modes)).summary["sensitivities"]
    for name in "abc":
        assert slopes[name] == pytest.approx([-2 * math.pi**2, -2 * math.pi**2, 0][:modes], abs=1e-3)


def test_what_is_defined_from_a_parameter_moves_with_it():
    tables = box([1, "a/2"], modes=1, form=0)
    tables["parameters"]["spare"] = 3
    slopes = parhodge.solve(tables).summary["sensitivities"]
    assert slopes["a"] == pytest.approx([-10 * math.pi**2], rel=1e-5)
    assert slopes["b"] == pytest.approx([-16 * math.pi**2], rel=1e-5)
    assert slopes["spare"] == [0]


@pytest.mark.parametrize("azimuthal", [0, False])
@pytest.mark.parametrize("phase", [1.0, -2.0])
def test_a_round_guide_has_its_group_velocity_and_the_same_slope_in_its_phase(azimuthal, phase):
    tables = pillbox(modes=1 if azimuthal is not False else 3, azimuthal=azimuthal, permittivity=1)
    tables["parameters"] |= {"phase": phase, "height": 30}
    tables["boundary"] = {"periodic": [[0, 0, "height"]], "phase": ["phase"]}
    if azimuthal is False:
        tables["mesh"] = {"degree": 3, "elements": [4, 4, 2]}
    summary = parhodge.solve(tables).summary
    beta = phase / 30
    velocity = beta / math.hypot(beta, jn_zeros(0, 1)[0] / 40)
    tolerance = 1e-6 if azimuthal is not False else 5e-3
    assert summary["cavity"][-1]["group_velocity"] == pytest.approx([velocity], rel=tolerance)
    per_radian = 1e3 * C * velocity / (2 * math.pi * 30)
    assert summary["sensitivities"]["phase"][-1] == pytest.approx(per_radian, rel=tolerance)
    assert summary["sensitivities"]["height"][-1] == pytest.approx(-per_radian * beta, rel=tolerance)


def test_a_jump_in_a_formula_that_moves_has_no_derivative_and_says_so():
    tables = box([1, 0.4], modes=1, beta="where(x < edge, eps, 1)", sensitivities=["a", "edge", "eps"])
    tables["parameters"] |= {"edge": 0.5, "eps": 3}
    tables["mesh"] = {"degree": 3, "elements": 4, "interfaces": [[0.5], []]}
    summary = parhodge.solve(tables).summary
    assert summary["sensitivities"]["a"] == summary["sensitivities"]["edge"] == [None]
    assert summary["sensitivities"]["eps"][0] < 0
    assert sum("problem.sensitivities" in warning for warning in summary["warnings"]) == 2


def test_a_step_that_changes_the_cut_has_no_derivative_and_says_so():
    """A block that just fills the height either leaves a gap or changes nothing."""
    block = {"shape": "box", "size": [3, 8, "h"], "name": "block"}
    tables = {
        "parameters": {"h": 5},
        "geometry": {"solids": [{"shape": "box", "size": [10, 8, 5]}, block]},
        "problem": {"kind": "eigen", "form": 1, "modes": 1, "sensitivities": True},
        "mesh": {"degree": 2, "elements": 2},
    }
    summary = parhodge.solve(tables).summary
    assert summary["sensitivities"]["h"] == [None]
    assert any("another cut" in warning for warning in summary["warnings"])


@pytest.mark.parametrize("seed", SEEDS)
def test_random_outlines_agree_with_central_differences(seed):
    """A nose with a sharp corner, a round iris and a ceramic whose faces move."""
    random = np.random.default_rng(seed)
    values = {"nose": 12, "gap": 20, "round": 4, "ceramic": 35, "eps": 4}
    values = {name: value * random.uniform(0.85, 1.15) for name, value in values.items()}
    outline = [[0, 0], ["gap", 0], ["gap", "nose"], [40, "nose"], {"to": [40, 50], "fillet": "round"}, [0, 50]]
    ring = [[0, "ceramic"], [10, "ceramic"], [10, 50], [0, 50]]
    tables = {
        "parameters": values,
        "geometry": {"unit": "mm", "revolve": True, "outline": outline, "regions": [{"name": "ring", "outline": ring}]},
        "materials": [{"region": "ring", "permittivity": "eps"}],
        "problem": {"kind": "eigen", "form": 1, "modes": 3, "azimuthal": [0, 1], "sensitivities": True},
        "mesh": {"degree": 2, "elements": 2},
    }
    assert_agrees_with_central_differences(tables, random)


@pytest.mark.parametrize("seed", SEEDS)
def test_random_solids_agree_with_central_differences(seed):
    random = np.random.default_rng(seed)
    values = {"post": 4, "length": 25, "place": 13, "width": 30}
    values = {name: value * random.uniform(0.9, 1.1) for name, value in values.items()}
    post = {"shape": "cylinder", "radius": "post", "height": "length", "origin": ["place", 15, 0], "metal": True}
    tables = {
        "parameters": values,
        "geometry": {"unit": "mm", "solids": [{"shape": "box", "size": ["width", 30, 40]}, post]},
        "problem": {"kind": "eigen", "form": 1, "modes": 2, "sensitivities": True},
        "mesh": {"degree": 2, "elements": 1},
    }
    assert_agrees_with_central_differences(tables, random)


def assert_agrees_with_central_differences(tables, random):
    summary = parhodge.solve(tables).summary
    for name in random.choice(list(tables["parameters"]), 3, replace=False).tolist():
        scale = summary["frequencies_hz"][0] / tables["parameters"][name]
        expected = central_differences(tables, name)
        assert summary["sensitivities"][name] == pytest.approx(expected, abs=2e-5 * scale), name


def test_two_ranks_give_the_same_slopes_and_the_file_keeps_them(tmp_path):
    tables = pillbox(modes=3, accuracy=1e-5)
    del tables["mesh"]
    (tmp_path / "case.toml").write_text(to_toml(tables))
    summary = json_of(command("run", "case.toml", "--json", ranks=2, cwd=tmp_path))
    exact = parhodge.solve(pillbox(azimuthal="all", modes=3)).summary["sensitivities"]
    for name, slopes in exact.items():
        assert summary["sensitivities"][name] == pytest.approx(slopes, abs=3e-4 * np.abs(slopes).max())
    assert parhodge.load(tmp_path / "case.h5").summary["sensitivities"] == summary["sensitivities"]
    assert "height + 1 in" in command("show", "case.h5", cwd=tmp_path).stdout


@pytest.mark.parametrize(
    ("given", "cause"), [(["radiu"], "did you mean 'radius'"), (3, "expected true"), ([1], "expected true")]
)
def test_bad_names_are_refused(given, cause):
    with pytest.raises(parhodge.InputError, match=f"problem.sensitivities: .*{cause}"):
        parhodge.solve(pillbox(sensitivities=given))
