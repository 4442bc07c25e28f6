"""Units, degrees and the physical names of keys give the case that plain numbers and beta and gamma give."""

import math
import tomllib

import numpy as np
import pytest

from parhodge.base.errors import InputError
from parhodge.case import to_toml
from parhodge.case.quantities import as_length, as_radians
from parhodge.workflows.loading import load_case

POINT = [np.array([0.3]), np.array([0.4]), np.array([0.5])]


def case(*settings, **tables):
    box = {"geometry": {"shape": "box", "size": [10, 20, 50.8], "unit": "mm"}, "problem": {"kind": "eigen", "form": 1}}
    return load_case(box | tables, settings)


def value_of(material):
    value = material.choices[0](POINT)
    return np.array([[np.ravel(entry)[0] for entry in row] for row in value]) if isinstance(value, list) else value


@pytest.mark.parametrize(
    ("unit", "metres"),
    [("µm", 1e-6), ("μm", 1e-6), ("Micron", 1e-6), ("inch", 0.0254), ("mil", 0.0254 / 1000), ("millimeters", 1e-3)],
)
def test_units_of_the_geometry(unit, metres):
    assert case(f"geometry.unit={unit}").metres_per_unit == pytest.approx(metres, rel=1e-15)


@pytest.mark.parametrize(
    ("text", "millimetres"),
    [
        ("2 in", 50.8),
        ("2in", 50.8),
        ("-3/8 inch", -9.525),
        ("10 CM", 100),
        ("1e-3 m", 1),
        ("1.5D-2m", 15),
        ("250 µm", 0.25),
        ("20 mils", 0.508),
        ("1 cm + 2 mm", 12),
        ("(1 + 2) in", 76.2),
        ("2 in/4", 12.7),
        ("pi/2 cm", 5 * math.pi),
        ("2*pi cm", 20 * math.pi),
        ("min(1 in, 3 cm)", 25.4),
        ("4 cm*sin(30 deg)", 20),
    ],
)
def test_lengths(text, millimetres):
    assert as_length(text, 1e-3, "key") == pytest.approx(millimetres, rel=1e-14)


@pytest.mark.parametrize("text", ["90 deg", "90°", "360/4 Degrees", "pi/2 rad", "pi/2", "1.5707963267948966rad"])
def test_angles(text):
    assert as_radians(text, "key") == pytest.approx(math.pi / 2, rel=1e-15)


def test_every_length_may_carry_a_unit():
    def drawn(inch, centre):
        arc = {"to": [0, inch(1)], centre: [0, inch(0)], "axes": [inch(2), inch(1)], "name": "2 in"}
        hole = [[inch(0.25), inch(0.25)], [inch(0.5), inch(0.25)], [inch(0.5), inch(0.5)]]
        shape = {"outline": [[0, 0], [inch(2), 0], arc], "holes": [hole], "height": inch(1), "origin": [0, 0, inch(1)]}
        return case(
            geometry=shape | {"unit": "mm"},
            mesh={"size": inch(1), "axes": [{"patch": 1, "axis": "w", "size": inch(0.5)}]},
            boundary={"periodic": [[0, 0, inch(1)]]},
            cavity={"axis": [[30, 5, inch(1)], [30, 5, inch(2)]], "offset": inch(0.125)},
            probes={"points": [[1, 1, inch(2)]], "lines": [{"start": [1, 1, inch(1)], "end": [1, 1, inch(2)]}]},
        )

    assert drawn(lambda x: f"{x} in", "center").resolved == drawn(lambda x: x * 25.4, "centre").resolved


def test_units_in_shapes_planes_and_formulas():
    ring = {"shape": "sector", "radii": ["1 cm", "2 cm"], "angle": "90 deg"}
    joined = case(geometry={"patches": [ring, {"map": ["1 cm + 1 cm*u", "-5 mm*v"]}], "unit": "mm"})
    assert len(joined.domain.interfaces) == 1
    assert joined.resolved["geometry"]["patches"][0] == {"shape": "sector", "radii": [10, 20], "angle": math.pi / 2}
    named = case('boundary.magnetic=["z = 2 in", "x - 1 cm = 0", "y = 1/50 m"]').boundary
    assert named == case("boundary.natural=[wmax,umax,vmax]").boundary
    layers = case("problem.permittivity=where(z < 0.1 cm and y > 350 um, 4, 1)")
    assert value_of(layers.problem.beta) == 4


@pytest.mark.parametrize("word", ["permittivity", "epsilon", "beta"])
def test_a_permittivity_is_beta(word):
    assert case(f"problem.{word}=9.8").problem.beta.constant == 9.8
    assert np.array_equal(value_of(case(f"problem.{word}=[2,3,4]").problem.beta), np.diag([2, 3, 4]))
    assert case(materials=[{"patches": 1, word: 4}]).problem.beta.constant == 4


@pytest.mark.parametrize("word", ["permeability", "mu"])
def test_a_permeability_is_the_inverse_of_gamma(word):
    def gamma(value):
        return value_of(case(problem={"kind": "eigen", "form": 1, word: value}).problem.gamma)

    assert case(materials=[{"patches": 1, word: 4}]).problem.gamma.constant == 0.25
    assert gamma("1 + x") == pytest.approx(1 / 1.3)
    assert gamma(lambda x, y, z: 1 + x) == pytest.approx(1 / 1.3)
    assert gamma([2, "1 + z", 4]) == pytest.approx(np.diag([1 / 2, 1 / 1.5, 1 / 4]))
    inverse = np.linalg.inv([[2, 0.3, 0.1], [0.3, 3, 0.4], [0.1, 0.4, 4]])
    assert gamma([[2, "x", 0.1], ["x", 3, "y"], [0.1, "y", 4]]) == pytest.approx(inverse)
    assert gamma(lambda x, y, z: [[2, x, 0.1], [x, 3, y], [0.1, y, 4]]) == pytest.approx(inverse)


def test_a_faulty_permeability_is_quoted_as_it_was_given():
    with pytest.raises(InputError, match="problem.mu: must be positive, but is -0.2 at"):
        value_of(case("problem.mu=x - 0.5").problem.gamma)


def test_a_setting_replaces_another_spelling():
    given = case("problem.beta=2", "boundary.natural=[umin]", materials={"patches": 1, "gamma": 3})
    changed = load_case(given, ["problem.epsilon=5", "boundary.magnetic=[wmax]", "materials.1.mu=2"])
    assert (changed.problem.beta.constant, changed.problem.gamma.constant) == (5, 0.5)
    assert changed.boundary.natural == {(0, 2, 1)}


def test_the_resolved_case_gives_the_same_case():
    given = case("geometry.size=[1 cm,2 cm,2 in]", "problem.mu=[1,2,3]", 'boundary.magnetic="z = 2 in"')
    assert load_case(tomllib.loads(to_toml(given.resolved))).resolved == given.resolved


def test_false_switches_the_section_off():
    cylinder = {"shape": "cylinder", "radius": 1, "height": 2}
    on_section = case("problem.azimuthal=0", geometry=cylinder)
    assert on_section.body is not None
    assert load_case(on_section, ["problem.azimuthal=false"]).resolved == case(geometry=cylinder).resolved


def test_a_permittivity_in_si_units_draws_a_warning():
    assert "relative to vacuum" in case("problem.epsilon=8.85e-12").warnings[0]
    assert not case("problem.epsilon=2").warnings


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["problem.beta=2", "problem.epsilon=2"], "problem.epsilon: cannot be given with problem.beta"),
        (["problem.mu=2", "problem.permeability=2"], "problem.mu: cannot be given with problem.permeability"),
        (["materials.1={patches=1, mu=2, gamma=2}"], "materials.1.mu: cannot be given with materials.1.gamma"),
        (["materials=[{patches=1, mu=2}, {patches=1, gamma=2}]"], "materials.2.gamma: .* from materials.1.mu"),
        (["boundary.natural=umin", "boundary.magnetic=umax"], "boundary.magnetic: cannot be given with"),
        (["boundary.electric=umin", "boundary.magnetic=umin"], "boundary.electric: umin is in boundary.magnetic too"),
        (["geometry={outline=[[0,0],[1,0],{to=[0,1],center=[0,0],centre=[0,0]}]}"], "outline.3.center: cannot be"),
        (["problem.mu=0"], "problem.mu: must be positive"),
        (["problem.mu=-2"], "problem.mu: must be positive, but is -2"),
        (["problem.mu=[1,2]"], "problem.mu: .* its diagonal"),
        (["problem.form=2", "geometry={shape='box',size=[1,1,1]}", "problem.mu=2"], "problem.mu: belongs to Maxwell"),
        (["geometry={shape='disk',radius=1}", "problem={kind='source',form=0,source=1,epsilon=2}"], "electrostatics"),
        (["geometry={shape='disk',radius='2 in'}"], "geometry.radius: .* needs geometry.unit"),
        (["geometry.size=[1,1,1 + 2 in]"], "geometry.size: .* the last term or to all"),
        (["problem.beta=1 + z/2 in"], "problem.beta: .* use brackets"),
        (["geometry.unit=furlong"], "geometry.unit: 'furlong' is not a choice"),
        (["cavity.beta=0.5"], "cavity.beta: .* v/c is cavity.velocity"),
        (["cavity.beta_g=0.5"], "v/c is cavity.velocity"),
        (["cavity.rms_voltage=1"], "peak amplitudes"),
        (["problem.max_frequency=1e9"], "band = "),
        (["materials.1={patches=1, epsilon_imag=2}"], "ratio to the real part"),
        (["cavity.gamma=2"], "Lorentz factor"),
        (["problem.mu_r=2"], "did you mean 'permeability'"),
        (["cavity.mu=2"], r"belongs in \[problem\]"),
        (["materials.1={patches=1, eps_r=2}"], "did you mean 'permittivity'"),
        (["materials.1={patches=1, conductivity=2}"], "lossy filling has a loss_tangent"),
        (["cavity.resistivity=1.7e-8"], "its inverse"),
        (["geometry.iris_diameter=70"], "halve a diameter"),
        (["geometry.cell_length=115"], "twice half_length"),
        (["boundary.phase_deg=3"], "a unit goes with the value"),
        (["problem.k=2"], "wavenumber"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(InputError, match=message):
        case(*settings)
