"""The wall loss at sharp edges.

For a mode whose E vanishes on a wall, the loss there is the fall of the eigenvalue as that wall recedes. So most
references are differences of eigenvalues, which owe nothing to the code for losses.
"""

import numpy as np
import pytest
from cases import HODGES, l_shape
from harness import command, json_of
from scipy import constants, integrate, optimize, special

import parhodge
from parhodge.case.writer import to_toml

IMPEDANCE = constants.mu_0 * constants.c
SQUARE_COAX = {"outline": [[-10, -10], [10, -10], [10, 10], [-10, 10]], "holes": [[[-3, -3], [3, -3], [3, 3], [-3, 3]]]}
COAX_G = 50.780273571749
"""Of the half-wave mode of 50 mm of that line, from its conformal map."""
ELL = [[0, 0], [20, 0], [20, 10], [10, 10], [10, 20], [0, 20]]
WEDGE = [[0, 0], [20, 0], [20, 20], [11, 20], [10, 10], [9, 20], [0, 20]]
SEPTUM = [[0, 0], [20, 0], [20, 20], [10.05, 20], [10.05, 10], [9.95, 10], [9.95, 20], [0, 20]]
BLUNT = [[0, 0], [20, 0], [20, 10], [10, 10], [0, 16]]
HEIGHT = 2.0


def cavity(geometry, mesh=None, **tables):
    problem = {"kind": "eigen", "form": 1, "modes": 1} | tables.pop("problem", {})
    case = {"geometry": geometry | {"unit": "mm"}, "problem": problem, **tables}
    return case | ({"mesh": {"degree": mesh[0], "elements": mesh[1]}} if mesh else {})


def solved(*arguments, **options):
    return parhodge.solve(cavity(*arguments, **options)).summary


def wall_loss(summary, mode=0):
    """The integral of |curl E|^2, from G."""
    return IMPEDANCE * summary["eigenvalues"][mode] ** 1.5 / summary["cavity"][mode]["g_ohm"]


def named(corners):
    """The step to corner i is the side `s{i}`."""
    return [{"to": list(map(float, corner)), "name": f"s{i}"} for i, corner in enumerate(corners)]


def receded(corners, sides, distance):
    """An anticlockwise polygon with some sides moved outwards."""
    corners = np.array(corners, dtype=float)
    steps = corners - np.roll(corners, 1, axis=0)
    normals = steps[:, ::-1] * [1, -1] / np.linalg.norm(steps, axis=1, keepdims=True)
    moves = distance * np.isin(np.arange(len(corners)), sides)
    following = [[i, (i + 1) % len(corners)] for i in range(len(corners))]
    return corners + [np.linalg.solve(normals[pair], moves[pair]) for pair in following]


def fall(eigenvalue, corners, sides, distance=2e-3):
    inner, outer = (eigenvalue(receded(corners, sides, step)) for step in (-distance, distance))
    return (inner - outer) / (2 * distance)


def membrane(natural=(), regions=lambda _: {}, **tables):
    """The lowest eigenvalue of a polygon, as a function of its corners. It is that of a flat prism's lowest mode."""

    def eigenvalue(corners):
        case = {
            "geometry": {"outline": named(corners), **regions(corners)},
            "problem": {"kind": "eigen", "form": 0, "modes": 1, "accuracy": 1e-6},
            "boundary": {"natural": list(natural)},
        }
        return parhodge.solve(case | tables).summary["eigenvalues"][0]

    return eigenvalue


@pytest.mark.parametrize("hodge", ["mass", "l2"])
def test_a_square_coaxial_line_agrees_with_its_conformal_map(hodge):
    """The current's own square on this mesh gives a G that is 18 % too high."""
    summary = solved(SQUARE_COAX | {"height": 50}, (3, 4), problem={"hodge": hodge})
    assert summary["cavity"][0]["g_ohm"] == pytest.approx(COAX_G, rel=5e-3)
    assert "wall_loss_doubts" not in summary


@pytest.mark.parametrize("hodge", HODGES)
def test_a_sector_whose_edge_is_a_collapsed_face_agrees_with_bessel_functions(hodge):
    """E_z is J(k r) sin(2/3 angle), of the order 2/3."""
    order, radius = 2 / 3, 10
    root = optimize.brentq(lambda x: special.jv(order, x), 2, 4)
    wavenumber = root / radius
    norm = 3 * np.pi / 8 * radius**2 * special.jvp(order, root) ** 2
    flank = integrate.quad(lambda r: (order * special.jv(order, wavenumber * r) / r) ** 2, 0, radius)[0] / norm
    sector = {"shape": "sector", "radii": [0, radius], "angle": "3*pi/2", "height": HEIGHT}
    summary = solved(sector, (3, [12, 8, 2]), problem={"hodge": hodge})
    assert wall_loss(summary) == pytest.approx(2 * flank + 2 * wavenumber**2 * (1 / radius + 1 / HEIGHT), rel=5e-3)


def test_the_estimate_of_g_holds_at_a_sharp_edge():
    summary = solved(SQUARE_COAX | {"height": 50}, problem={"accuracy": 1e-3})
    error = abs(summary["cavity"][0]["g_ohm"] / COAX_G - 1)
    assert error < 3e-3
    assert error < summary["cavity_error_estimates"][0]["g_ohm"]


def test_a_travelling_wave_loses_what_the_sides_of_the_resonator_do():
    wavenumber = np.pi / 50
    sides = IMPEDANCE * wavenumber**3 / COAX_G - 4 * wavenumber**2 / 50  # less the two end plates
    summary = solved(SQUARE_COAX | {"height": 10}, (3, 4), boundary={"periodic": [[0, 0, 10]], "phase": "pi/5"})
    assert wall_loss(summary) == pytest.approx(sides, rel=6e-3)


@pytest.mark.parametrize(
    ("corners", "sides", "natural"),
    [
        pytest.param(ELL, [3], [], id="one face of a right angle"),
        pytest.param(BLUNT, [3, 4], [], id="blunt"),
        pytest.param(WEDGE, [4, 5], [], id="thin wedge"),
        pytest.param(SEPTUM, [4, 5, 6], [], id="septum"),
        pytest.param([[0, 0], [20, 0], [20, 3], [10, 10], [0, 10]], [4], ["s3"], id="metal and magnetic wall"),
    ],
)
def test_a_prism_loses_in_some_sides_what_their_recession_says(corners, sides, natural):
    summary = solved(
        {"outline": named(corners), "height": HEIGHT},
        problem={"accuracy": 1e-3},
        boundary={"natural": natural},
        cavity={"walls": [f"s{side}" for side in sides]},
    )
    error = abs(wall_loss(summary) / fall(membrane(natural), corners, sides) - 1)
    assert error < 5e-3
    assert error < 3 * summary["cavity_error_estimates"][0]["g_ohm"]
    assert not summary["warnings"]


def test_a_dielectric_may_touch_the_edge():
    """It fills the arm beyond the edge, whose wall recedes along the interface."""

    def regions(corners):
        return {"regions": [{"name": "arm", "outline": [[10, 0], *np.array(corners)[1:4].tolist()]}]}

    materials = [{"region": "arm", "beta": 3}]
    geometry = {"outline": named(ELL), "height": HEIGHT, **regions(ELL)}
    summary = solved(geometry, (3, 5), materials=materials, cavity={"walls": ["s3"]})
    expected = fall(membrane(regions=regions, materials=materials), ELL, [3])
    assert wall_loss(summary) == pytest.approx(expected, rel=5e-3)


def test_a_kink_within_one_patch_is_a_sharp_edge(tmp_path):
    summary = solved(l_shape(tmp_path, thick=True), (3, [8, 16, 1]))
    eigenvalue = 9.6397238440219  # of the L-shaped membrane
    sides = fall(membrane(), np.array(ELL) / 10, range(6), 2e-4)
    assert summary["eigenvalues"][0] == pytest.approx(eigenvalue, rel=3e-3)
    assert wall_loss(summary) == pytest.approx(sides + 2 * eigenvalue, rel=5e-3)


def test_a_ring_current_on_a_section_loses_what_the_recession_says():
    def te_mode(corners, **problem):
        geometry = {"outline": np.array(corners).tolist(), "revolve": True}
        summary = solved(geometry, problem={"azimuthal": 0, "modes": 6} | problem)
        return summary, summary["families"].index("TE")

    def eigenvalue(corners):
        summary, mode = te_mode(corners, accuracy=1e-6)
        return summary["eigenvalues"][mode]

    summary, mode = te_mode(ELL, accuracy=1e-4)
    assert wall_loss(summary, mode) == pytest.approx(fall(eigenvalue, ELL, [0, 2, 3, 4, 5], 1e-2), rel=2e-4)


def test_a_curved_edge_in_3d_agrees_with_the_section():
    body = {"outline": ELL, "revolve": True}
    dipole = solved(body, problem={"azimuthal": 1, "accuracy": 1e-5})["cavity"][0]["g_ohm"]
    summary = solved(body, (3, 4), problem={"modes": 3})
    assert summary["azimuthal_orders"] == [0, 1, 1]
    assert [mode["g_ohm"] for mode in summary["cavity"][1:]] == pytest.approx([dipole] * 2, rel=5e-3)


def test_three_edges_may_meet_in_a_corner():
    """Seven cubes of eight. The loss settles as the eigenvalue does, while the current's own square moves by 2 %."""
    origins = [[x, y, z] for x in (0, 1) for y in (0, 1) for z in (0, 1)][:-1]
    geometry = {"patches": [{"shape": "box", "size": [1, 1, 1], "origin": origin} for origin in origins]}
    coarse, fine = (solved(geometry, (3, elements), problem={"modes": 3}) for elements in (3, 6))
    assert wall_loss(coarse, 1) == pytest.approx(wall_loss(fine, 1), rel=5e-3)


def test_a_magnetic_plug_across_the_line_leaves_the_edges_served():
    """Gamma and beta both four times larger keep the speed. Half a wave in each half gives the plain line's H."""
    cross = [[x, y] for x in (0, 1, 2) for y in (0, 1, 2) if [x, y] != [1, 1]]
    starts, widths = [-10, -3, 3], [7, 6, 7]
    patches = [
        {"shape": "box", "size": [widths[x], widths[y], 50], "origin": [starts[x], starts[y], z]}
        for z in (0, 50)
        for x, y in cross
    ]
    materials = [{"patches": list(range(1, 9)), "gamma": 4, "beta": 4}]
    summary = solved({"patches": patches}, (3, 3), materials=materials, problem={"modes": 2})
    wavenumber = np.pi / 50
    plain = IMPEDANCE * wavenumber**3 / COAX_G
    # E is a quarter as strong in the plug, so the energy is 1 + 1/4 times that of one half. Two plates are gone.
    assert wall_loss(summary, 1) == pytest.approx((2 * plain - 4 * wavenumber**2 / 50) / 1.25, rel=1e-2)
    assert "wall_loss_doubts" not in summary


def test_the_loss_does_not_depend_on_the_ranks(tmp_path):
    for number, case in enumerate(
        [
            cavity({"outline": ELL, "revolve": True}, (3, 3), problem={"modes": 2}),
            cavity({"outline": ELL, "revolve": True}, (3, 6), problem={"modes": 3, "azimuthal": "all"}),
            cavity(l_shape(tmp_path, thick=True), (3, [6, 8, 3])),
        ]
    ):
        path = tmp_path / f"{number}.toml"
        path.write_text(to_toml(case))
        several = json_of(command("run", path, "--json", "-o", tmp_path / f"{number}.h5", ranks=3))
        one = parhodge.solve(case).summary
        assert [m["g_ohm"] for m in several["cavity"]] == pytest.approx([m["g_ohm"] for m in one["cavity"]], rel=1e-6)


FLAT_CHANGE = {"outline": named([[0, 0], [20, 0], [20, 10], [10, 10], [0, 10]]), "revolve": True}


def test_metal_that_goes_on_as_a_magnetic_wall_has_no_bounded_loss():
    summary = solved(FLAT_CHANGE, (3, 6), problem={"modes": 4, "azimuthal": [0, 1]}, boundary={"natural": ["s3"]})
    assert summary["families"] == [None, None, "TM", "TE"]
    assert summary["wall_loss_doubts"] == ["unbounded", "unbounded", None, "unbounded"]  # TM has no current along it
    (warning,) = summary["warnings"]
    assert "no bound at the edge near (10, 10)" in warning

    summary = solved(FLAT_CHANGE, (3, 3), problem={"modes": 5}, boundary={"natural": ["s3"]})
    assert summary["wall_loss_doubts"] == ["unbounded"] * 4 + [None]


def test_an_unbounded_loss_is_marked_in_the_estimates():
    summary = solved(FLAT_CHANGE, problem={"azimuthal": 1, "accuracy": 1e-3}, boundary={"natural": ["s3"]})
    assert summary["cavity_error_estimates"][0]["g_ohm"] == "singular"


def test_an_edge_of_a_lossless_wall_gives_no_warning():
    tables = {"boundary": {"natural": ["s3"]}, "cavity": {"walls": ["s0"]}}
    summary = solved(FLAT_CHANGE, (3, 6), problem={"azimuthal": 1}, **tables)
    assert not summary["warnings"]


def test_a_change_of_permeability_at_the_edge_is_warned_of():
    geometry = {"outline": ELL, "revolve": True, "regions": [{"name": "ferrite", "outline": ELL[:4]}]}
    summary = solved(geometry, (3, 4), problem={"azimuthal": 1}, materials=[{"region": "ferrite", "gamma": 0.25}])
    assert summary["wall_loss_doubts"] == ["slow"]
    assert "converges slowly" in summary["warnings"][0]


def test_a_plate_that_is_thin_against_the_spans_is_warned_of():
    body = {"outline": SEPTUM, "revolve": True}
    coarse = solved(body, (3, 4), problem={"azimuthal": [0, 1], "modes": 4})
    assert dict(zip(coarse["azimuthal_orders"], coarse["wall_loss_doubts"])) == {0: None, 1: "slow"}
    assert "two sharp edges are far closer" in coarse["warnings"][0]
    fine = solved(body, problem={"azimuthal": 1, "accuracy": 1e-5})
    assert not fine["warnings"]
    assert wall_loss(fine) > 1.05 * wall_loss(coarse, coarse["azimuthal_orders"].index(1))
