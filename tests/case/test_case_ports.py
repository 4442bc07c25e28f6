"""[[ports]]: how a wall becomes a port, and what is refused before anything is solved."""

import re
import tomllib

import pytest
from junctions import HEIGHT, WIDTH, box, case, cylinder, guide, iris

from parhodge.base.errors import InputError
from parhodge.case import to_toml
from parhodge.workflows.loading import load_case
from parhodge.workflows.run.preflight import first_stage, preflight

FORK = [box([50, 10, 10]), box([20, 10, 5], [0, 0, 10]), box([20, 10, 5], [30, 0, 10])]
TWO_BOXES = {"unit": "mm", "patches": [box([20, 10, 5]), box([20, 10, 5], [0, 0, 5])]}


def checked(tables):
    return preflight(first_stage(load_case(tables)))


def with_ports(tables, *walls):
    return tables | {"ports": [wall if isinstance(wall, dict) else {"wall": wall} for wall in walls]}


def with_problem(tables, **keys):
    return tables | {"problem": {"kind": "scattering"} | keys}


PLAIN = guide(30, [1e10])
FILTER = guide(30, [1e10], *iris(10, 6, 10))
REFUSED = [
    (case([cylinder(10, 30, name="can")], ["can"], [1e10]), "ports.1.wall: 'can' is not flat"),
    (case([cylinder(10, 30)], ["side"], [1e10], {"azimuthal": 0}), "ports.1.wall"),
    (with_ports(PLAIN, "z = 12"), "ports.1.wall: no wall lies in the plane 'z = 12'"),
    (with_ports(FILTER, "z = 0", "z = 10"), "ports.2.wall: 'z = 10' cuts through the inside of the domain"),
    (with_ports(PLAIN | {"geometry": TWO_BOXES}, "1:wmax"), "ports.1.wall: '1:wmax' lies inside the domain"),
    (with_ports(PLAIN | {"geometry": TWO_BOXES}, "z = 5"), "only faces that are glued; a port is a flat wall"),
    (with_ports(PLAIN, "z = 0", "wmin"), "ports.2.wall: it overlaps ports.1"),
    (with_ports(PLAIN, "z = 0", "x = 0"), "ports.2.wall: it touches ports.1 with no metal between them"),
    (with_ports(PLAIN, {"wall": ["z = 0", "x = 0"]}), "is not flat"),
    (
        case(FORK, ["z = 15"], [1e10]),
        "2 separate openings. Give each port a point in or near its own: at = [10, 5, 15]",
    ),
    (case(FORK, [{"wall": "z = 15", "at": [25, 5, 15]}], [1e10]), "ports.1.at: it lies as near to one opening"),
    (with_ports(PLAIN, {"modes": 2}), "ports.1.wall: this key is required"),
    (with_ports(PLAIN, {"wall": "z = 0", "modes": 0}), "ports.1.modes: must be at least 1"),
    (with_ports(PLAIN, {"wall": "z = 0", "mode": 2}), "ports.1.mode: unknown key"),
    (with_ports(PLAIN), "ports: a scattering problem needs at least one"),
    (PLAIN | {"boundary": {"magnetic": ["z = 0"]}}, "is in boundary.magnetic too"),
    (PLAIN | {"symmetry": {"electric": ["z = 0"]}}, "is in symmetry.electric too"),
    (PLAIN | {"problem": {"kind": "eigen", "form": 0}}, "ports: they need geometry.unit, and apply to Maxwell"),
    (with_problem(PLAIN, frequencies=[1e10], form=0), "problem.form"),
    (with_problem(PLAIN, frequencies=[1e10], hodge="l2"), 'problem.hodge: ports need "mass"'),
    (with_problem(PLAIN, frequency="10 GHz"), "problem.frequency: list one frequency or several"),
    (with_problem(PLAIN, frequencies=[0, 1e10]), "problem.frequencies: every frequency must be positive"),
    (with_problem(PLAIN, band=["-1 GHz", "9 GHz"]), "problem.band"),
    (with_problem(PLAIN, band=["8 GHz", "12 THz"]), "problem.band: the body has about"),
    (with_problem(PLAIN, band=["8 GHz", "300 GHz"], accuracy=1e-2), "Split it into narrower bands"),
    (with_problem(PLAIN, frequencies=["10 THz"], accuracy=1e-2), "no memory could hold a mesh"),
    (PLAIN | {"geometry": {"shape": "box", "size": [2, 1, 3]}}, "geometry.unit: a scattering problem needs it"),
]


@pytest.mark.parametrize(("tables", "cause"), REFUSED, ids=[cause[:50] for _, cause in REFUSED])
def test_a_refusal_names_the_key_and_the_cause(tables, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        checked(tables)


def test_a_point_picks_one_of_the_openings_in_a_plane_and_the_others_stay_metal():
    loaded = load_case(case(FORK, ["z = 0", {"wall": "z = 15", "at": ["4 cm", 5, 15]}], [1e10]))
    (face,) = loaded.ports[1].faces
    assert loaded.domain.patches.positions([face.patch], [[0.5]] * 3).ravel()[0] == pytest.approx(40)
    assert loaded.boundary.natural == loaded.ports[0].faces | {face}
    assert loaded.cavity.walls == loaded.boundary.essential


def test_the_resolved_case_gives_the_same_ports_again():
    tables = with_ports(FILTER, {"wall": "z=0", "shift": "1 cm", "modes": 2}, "z = 3 cm")
    first = load_case(tables)
    again = load_case(tomllib.loads(to_toml(first.resolved)))
    assert [(port.faces, port.modes, port.shift) for port in again.ports] == [
        (first.ports[0].faces, 2, 10),
        (first.ports[1].faces, 1, 0),
    ]


def test_a_port_whose_mirror_image_is_another_port_is_told():
    half = case([box([WIDTH, HEIGHT, 15])], ["z = 0"], [1e10], symmetry={"magnetic": ["z = 15"]})
    assert any("S is then that of driving both at once" in text for text in checked(half).warnings)


@pytest.mark.parametrize("keys", [{}, {"azimuthal": 0}])
def test_a_skin_that_is_not_thin_is_told(keys):
    def told(hertz, **more):
        solids = [cylinder(3.5, 10), cylinder(1.5, 10, metal=True)]
        warnings = checked(
            case(solids, ["z = 0"], [hertz, 1e9], keys | more, cavity={"conductivity": "58 MS/m"})
        ).warnings
        return [text for text in warnings if "skin" in text]

    assert "at 1 kHz its skin depth is 2.1," in told(1e3)[0]
    assert told(1e6) == []
    with pytest.raises(InputError, match="skin depth"):
        told(1e3, accuracy=1e-3)
