"""[parameters]: a case with names is the case with their numbers."""

import math

import pytest

from parhodge import InputError
from parhodge.workflows.loading import load_case
from parhodge.workflows.tuning.numbers import find_number


def pillbox(parameters, radius="radius", height=30, **tables):
    return {
        "parameters": parameters,
        "geometry": {"unit": "mm", "shape": "cylinder", "radius": radius, "height": height},
        "problem": {"kind": "eigen", "form": 1},
    } | tables


@pytest.mark.parametrize(
    ("parameters", "millimetres"),
    [
        ({"radius": 40}, 40),
        ({"radius": "2 in"}, 50.8),
        ({"radius": "gap*4", "gap": "3/8 in"}, 38.1),
        ({"radius": "gap + 1 cm", "gap": 5}, 15),
        ({"radius": "n in", "n": 2}, 50.8),
        ({"radius": "a**2", "a": -3}, 9),
        ({"radius": "10 - a", "a": -3}, 13),
        ({"radius": "20*cos(angle)", "angle": "60 deg"}, 10),
        ({"radius": "299792458e3/f/4", "f": "1 GHz"}, 74.9481145),
        ({"radius": "W*t + m*1e1", "W": 2, "t": 3, "m": 1}, 16),
        ({"radius": "2*pi*e1", "e1": 1e-1}, 0.2 * math.pi),
        ({"radius": "lambda/2", "lambda": 30}, 15),
    ],
)
def test_a_parameter_has_the_value_of_its_formula(parameters, millimetres):
    assert load_case(pillbox(parameters)).resolved["geometry"]["radius"] == pytest.approx(millimetres, rel=1e-14)


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"radius": "a", "a": "b + 1", "b": "2*a"}, r"parameters\.[ab]: .*cycle [ab] -> [ab] -> [ab]"),
        ({"radius": "radius"}, "cycle radius -> radius"),
        ({"radius": "2*gapp", "gap": 1}, "parameters.radius: unknown name 'gapp'.*did you mean 'gap'"),
        ({"raduis": 1}, "geometry.radius: unknown name 'radius'.*did you mean 'raduis'"),
        ({"radius": "x"}, "unknown name 'x'"),
        ({"radius": 1, "x": 1}, "parameters.x: this would hide the coordinate"),
        ({"radius": 1, "pi": 3}, "parameters.pi: this would hide"),
        ({"radius": 1, "sin": 3}, "hide the function"),
        ({"radius": 1, "my gap": 3}, "a name has"),
        ({"radius": [1, 2]}, "parameters.radius: expected a number"),
        ({"radius": True}, "parameters.radius: expected a number"),
        ({"radius": "1/a", "a": 0}, "division by zero"),
        ({"radius": "1 + 2 in"}, "the last term or to all"),
        ({"radius": "a/2 in", "a": 3}, "to the quotient"),
        ({"radius": "a in", "a": "3 mm"}, "has a unit already"),
        ({"radius": "2 W", "W": 3}, "stands where a unit would"),
        ({"radius": "2 furlong"}, "no unit"),
        ({"radius": "f + 1 GHz", "f": 10}, "the last term or to all"),
    ],
)
def test_bad_parameters_are_refused_with_their_cause(parameters, cause):
    with pytest.raises(InputError, match=cause):
        load_case(pillbox(parameters))


def test_parameters_reach_every_table():
    values = {"radius": 40, "h": "3 cm", "f": "2 GHz", "eps": 4, "n": 3, "sigma": "58 MS/m"}
    named = pillbox(
        values,
        height="h",
        problem={"kind": "eigen", "form": 1, "band": ["f - 500 MHz", "2*f"], "epsilon": "eps + z/h"},
        mesh={"degree": "n", "elements": "n + 1"},
        boundary={"magnetic": ["z = h"]},
        cavity={"conductivity": "sigma/2"},
        probes={"points": [[0, "radius/2", "h - 1 mm"]]},
    )
    plain = pillbox(
        {},
        radius=40,
        problem={"kind": "eigen", "form": 1, "band": ["1.5 GHz", "4 GHz"], "epsilon": "4 + z/30"},
        mesh={"degree": 3, "elements": 4},
        boundary={"magnetic": ["z = 30"]},
        cavity={"conductivity": 29e6},
        probes={"points": [[0, 20, 29]]},
    )
    found, expected = load_case(named), load_case(plain)
    assert found.problem.selection == expected.problem.selection
    assert found.problem.beta.on(0).formulas == expected.problem.beta.on(0).formulas
    assert found.boundary.natural == expected.boundary.natural != frozenset()
    assert found.cavity.conductivity == expected.cavity.conductivity
    assert found.resolved["mesh"] == expected.resolved["mesh"]
    assert found.probes.points.tolist() == expected.probes.points.tolist()


def test_names_of_things_are_not_taken_for_parameters():
    square = [[0, 0], ["slab", 0], ["slab", 1], [0, 1]]
    case = load_case(
        {
            "parameters": {"slab": 0.25, "eigen": 2},
            "geometry": {"outline": [[0, 0], [1, 0], [1, 1], [0, 1]], "regions": [{"name": "slab", "outline": square}]},
            "problem": {"kind": "eigen", "form": 1},
            "materials": [{"region": "slab", "permittivity": "eigen"}],
        }
    )
    assert sorted(choice.constant for choice in case.problem.beta.choices) == [1, 2]


def test_time_and_the_variables_of_a_map_cannot_be_hidden():
    square = {"shape": "box", "size": [1, 1]}
    transient = {"kind": "transient", "end_time": 1, "initial": ["y", "x"]}
    with pytest.raises(InputError, match="hide the time"):
        load_case({"parameters": {"t": 1}, "geometry": square, "problem": transient})
    with pytest.raises(InputError, match="hide the variable v"):
        load_case({"parameters": {"v": 1}, "geometry": {"map": ["u", "v"]}, "problem": transient})


def test_a_setting_moves_what_is_defined_from_a_parameter():
    case = load_case(pillbox({"radius": "2*gap", "gap": 5}))
    assert load_case(case, ["parameters.gap=1 in"]).resolved["geometry"]["radius"] == 50.8


def test_a_setting_without_effect_is_never_silent():
    tables = pillbox({"radius": 40, "spare": 1})
    assert not load_case(tables).warnings
    assert "no effect" in load_case(tables, ["parameters.spare=2"]).warnings[0]
    with pytest.raises(InputError, match="did you mean 'radius'"):
        load_case(tables, ["parameters.raduis=2"])
    with pytest.raises(InputError, match="as parameters.radius"):
        load_case(tables, ["radius=2"])


def test_tune_finds_a_parameter_in_its_own_unit():
    case = load_case(pillbox({"radius": "2 in", "spare": 1}, height="radius/2"))
    number = find_number(case, "parameters.radius")
    assert (number.start, number.unit, number.is_length) == (2, "in", True)
    assert find_number(case, "radius") == number
    assert find_number(case, "geometry.height").start == 25.4
    with pytest.raises(InputError, match="no effect"):
        find_number(case, "parameters.spare")
