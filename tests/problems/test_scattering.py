"""kind = "scattering" against closed forms, identities and other ways to the same S."""

import os

import numpy as np
import pytest
from harness import command, json_of
from junctions import HEIGHT, WIDTH, C, beta, box, case, cylinder, guide, iris, s_of, slab_s, solved, wave_numbers
from scipy.optimize import brentq
from scipy.special import jnp_zeros

import parhodge
from parhodge.case import to_toml

SEEDS = range(int(os.environ.get("PARHODGE_TEST_SEEDS", "2")))
VACUUM = 376.730313668
X_BAND = [8.5e9, 10e9, 12e9]
COARSE = {"degree": 3, "elements": 2}


def assert_within_estimates(s, expected, summary):
    errors = np.abs(s - expected).max(axis=(1, 2))
    assert np.all(errors <= summary["error_estimates"])
    assert max(summary["error_estimates"]) <= summary["accuracy"]


def through(factors):
    return np.multiply.outer(factors, [[0, 1], [1, 0]])


def test_a_straight_guide_delays_its_wave_between_the_reference_planes_also_below_cut_off():
    hertz = [6e9, *X_BAND]
    tables = guide(30, hertz, problem={"accuracy": 1e-5})
    tables["ports"][0]["shift"] = "0.7 cm"
    tables["ports"][1]["shift"] = -2
    s, summary = solved(tables)
    assert_within_estimates(s, through(np.exp(-25j * beta(hertz))), summary)
    assert summary["ports"][0]["family"] == "TE"
    assert summary["ports"][0]["cutoff_hz"] == pytest.approx(1e3 * C / (2 * WIDTH), rel=1e-6)
    assert summary["warnings"] == []
    across = next(axis for axis in summary["mesh"]["axes"] if axis["axis"] == "v")
    assert across["breaks"] == [0, 1]  # nothing varies along the height


def test_five_modes_of_a_tilted_guide_keep_their_signs_and_their_own_delays():
    direction = np.array([1, 2, 2]) / 3
    solid = box([20, 13, 9], axis=direction.tolist())
    ports = [{"wall": f"x + 2*y + 2*z = {3 * z}", "modes": 5} for z in (0, 9)]
    s, summary = solved(case([solid], ports, [16e9], mesh={"degree": 6, "elements": 2}))
    cutoffs = np.pi * np.hypot(np.array([1, 0, 1, 1, 2]) / 20, np.array([0, 1, 1, 1, 0]) / 13)
    assert [row["family"] for row in summary["ports"][:5]] == ["TE", "TE", "TE", "TM", "TE"]
    assert s[0] == pytest.approx(np.kron([[0, 1], [1, 0]], np.diag(np.exp(-9j * beta(16e9, cutoffs)))), abs=1e-4)


def test_the_first_mode_of_a_nearly_square_guide_is_found_from_a_mesh_that_ranks_it_second():
    start = {"axes": [{"patch": 1, "axis": "u", "elements": 4}]}
    tables = case([box([20, 20.06, 6])], ["z = 0", "z = 6"], [7.7e9], {"accuracy": 1e-3}, mesh=start)
    s, summary = solved(tables)
    assert summary["ports"][0]["cutoff_hz"] == pytest.approx(1e3 * C / (2 * 20.06), rel=1e-4)
    assert_within_estimates(s, through(np.exp(-6j * beta([7.7e9], np.pi / 20.06))), summary)


def test_a_strongly_lossy_slab_has_the_s_of_its_complex_permittivity():
    tables = guide(20, X_BAND, box([WIDTH, HEIGHT, 5], [0, 0, 6], name="slab"), problem={"accuracy": 1e-4})
    tables["ports"][0]["shift"] = 6
    tables["ports"][1]["shift"] = 9
    s, summary = solved(tables | {"materials": [{"region": "slab", "permittivity": 4, "loss_tangent": 0.8}]})
    inside = beta(X_BAND, permittivity=4 * (1 - 0.8j))
    reflected, passed = slab_s(inside, 5, inside / beta(X_BAND))
    assert_within_estimates(s, np.multiply.outer(reflected, np.eye(2)) + through(passed), summary)
    assert summary["lossy"]
    assert summary["power_balance"] < 1e-10


@pytest.mark.parametrize("walls", [{"conductivity": 5.8e7}, {"surface_resistance": "10 nOhm"}])
def test_lossy_walls_attenuate_and_delay_a_wave_alike(walls):
    mesh = {"degree": 7, "elements": [2, 1, 3]}
    s = solved(guide(30, [10e9], cavity=walls, mesh=mesh))[0][0, 1, 0]
    lossless = solved(guide(30, [10e9], mesh=mesh))[0][0, 1, 0]
    k = wave_numbers(10e9)
    resistance = np.sqrt(1e3 * k * VACUUM / (2 * 5.8e7)) if "conductivity" in walls else 1e-8
    decay = resistance / VACUUM * (k**2 / HEIGHT + 2 * np.pi**2 / WIDTH**3) / (k * beta(10e9).real)
    assert -np.log(s / lossless) == pytest.approx((1 + 1j) * decay * 30, rel=1e-3, abs=0)


def coax(**keys):
    solids = [cylinder(3.5, 10), cylinder(3.5, 3, z=2, name="bead"), cylinder(1.5, 10, metal=True)]
    ports = [{"wall": "z = 0", "shift": 2}, {"wall": "z = 10", "shift": 5}]
    return case(solids, ports, [1e3, 1e9, 12e9], keys, materials=[{"region": "bead", "permittivity": 2.1}])


@pytest.mark.parametrize("keys", [{}, {"azimuthal": "all"}, {"azimuthal": 0}])
def test_a_bead_in_a_coaxial_line_from_a_kilohertz_up_in_3d_and_on_its_section(keys):
    s, summary = solved(coax(accuracy=1e-4, **keys))
    reflected, passed = slab_s(2.1**0.5 * wave_numbers([1e3, 1e9, 12e9]), 3, 2.1**0.5)
    assert_within_estimates(s, np.multiply.outer(reflected, np.eye(2)) + through(passed), summary)
    assert summary["ports"][1]["family"] == "TEM"
    assert summary["ports"][1]["impedance_ohm"] == pytest.approx(VACUUM / (2 * np.pi) * np.log(3.5 / 1.5), rel=1e-4)
    assert summary["warnings"] == []


def test_a_lossy_round_step_has_the_same_s_on_its_section_as_in_3d():
    solids = [cylinder(10, 6), cylinder(10, 4, z=6, name="plug")]
    ports = [{"wall": "z = 0", "modes": 3}, {"wall": "z = 10", "modes": 1}]
    tables = case(solids, ports, [10e9, 12e9], materials=[{"region": "plug", "permittivity": 2, "loss_tangent": 0.1}])
    tables |= {"cavity": {"conductivity": 1e4}, "mesh": {"degree": 5, "elements": 2}}
    whole, in_3d = solved(tables)
    tables["problem"]["azimuthal"] = "all"
    section, summary = solved(tables | {"mesh": {"degree": 5, "elements": 2}})
    assert [row["family"] for row in summary["ports"]] == [row["family"] for row in in_3d["ports"]]
    assert summary["ports"][1]["cutoff_hz"] == pytest.approx(1e3 * C * jnp_zeros(1, 1)[0] / (20 * np.pi), rel=1e-6)
    assert section == pytest.approx(whole, abs=2e-3)


def test_ports_with_two_materials_pass_the_hybrid_wave_of_a_slab():
    def mismatch(square, k):
        inner, outer = np.sqrt(9.8 * k**2 - square + 0j), np.sqrt(k**2 - square + 0j)
        return (np.cos(7 * inner) * np.sin(13 * outer) / outer + np.cos(13 * outer) * np.sin(7 * inner) / inner).real

    hertz = [5e9, 6e9, 7e9]
    squares = [brentq(mismatch, 1.01 * k**2, 9.79 * k**2, args=(k,)) for k in wave_numbers(hertz)]
    tables = case([box([20, 5, 10]), box([7, 5, 10], name="slab")], ["z = 0", "z = 10"], hertz, {"accuracy": 1e-4})
    s, summary = solved(tables | {"materials": [{"region": "slab", "permittivity": 9.8}]})
    assert_within_estimates(s, through(np.exp(-10j * np.sqrt(squares))), summary)


def test_a_2d_domain_is_a_guide_between_two_plates():
    outline = {"unit": "mm", "outline": [[0, 0], [12, 0], [12, 4], [0, 4]]}
    tables = case([], [{"wall": "x = 0", "modes": 2}, {"wall": "x = 12", "modes": 2}], [40e9], {"accuracy": 1e-4})
    s, summary = solved(tables | {"geometry": outline})
    delays = np.exp(-12j * beta(40e9, np.array([0, np.pi / 4])))
    assert [row["family"] for row in summary["ports"][:2]] == ["TEM", "TM"]
    assert_within_estimates(s, np.kron([[0, 1], [1, 0]], np.diag(delays))[None], summary)


@pytest.mark.parametrize(("size", "mirrors"), [((2, 4), {"magnetic": ["x = 0"]}), ((4, 2), {"electric": ["y = 0"]})])
def test_a_port_that_a_mirror_cuts_has_the_impedance_and_the_field_of_the_whole(size, mirrors):
    tables = case([box([*size, 5])], ["z = 0", "z = 5"], [3e9], mesh=COARSE, symmetry=mirrors)
    sides = [f"x = {size[0]}", *["x = 0"] * ("electric" in mirrors)]
    solution = parhodge.solve(tables | {"boundary": {"magnetic": sides}})
    assert solution.summary["ports"][0]["impedance_ohm"] == pytest.approx(VACUUM)
    assert solution.summary["warnings"] == []
    field = solution.electric([[1, 1, 0]], frequency=3e9)
    assert np.abs(field).max() == pytest.approx(np.sqrt(2 * VACUUM) / 4e-3, rel=1e-6)  # 1 W in a square of 4 mm


def test_the_modes_that_decay_are_matched_so_a_port_may_lie_close_to_an_iris():
    def with_arms(length):
        tables = guide(2 * length + 1, X_BAND, *iris(length, 4, 11), problem={"accuracy": 2e-3})
        for port in tables["ports"]:
            port["shift"] = length
        return solved(tables)[0]

    assert with_arms(0.5) == pytest.approx(with_arms(12), abs=2e-3)


def random_obstacle(random, z):
    """A block of metal or ceramic that fills neither the width nor the height."""
    size = random.uniform([3, 2, 1], [12, 7, 3])
    return box(size.round(2).tolist(), [*random.uniform([1, 0], [9, 0]).round(2).tolist(), z])


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_junction_is_unitary_and_symmetric(seed):
    random = np.random.default_rng(seed)
    arm = box([6, round(random.uniform(5, 8), 2), round(random.uniform(17, 19), 2)], [WIDTH, 0, 0])
    block = random_obstacle(random, 8) | {"name": "block"}
    tables = case(
        [box([WIDTH, HEIGHT, 20]), arm, block], ["z = 0", "z = 20", f"x = {WIDTH + 6}"], [9.5e9, 11e9, 12.5e9]
    )
    tables["geometry"]["solids"][1]["origin"][2] = 0.5
    tables["materials"] = [{"region": "block", "permittivity": random.uniform(2, 9), "mu": random.uniform(1, 2)}]
    s = solved(tables | {"mesh": {"degree": 2, "elements": 1}})[0]
    assert np.abs(s[:, 2, 0]).min() > 1e-2
    assert s == pytest.approx(s.transpose(0, 2, 1), abs=1e-10)
    assert s @ s.conj() == pytest.approx(np.broadcast_to(np.eye(3), s.shape), abs=1e-10)


@pytest.mark.parametrize("seed", SEEDS)
def test_two_parts_in_cascade_give_the_s_of_the_whole(seed):
    """Both slabs lie between the same two planes across x, so that the three meshes agree."""
    random = np.random.default_rng(seed)
    x, width = random.uniform([2, 4], [8, 10]).round(2).tolist()
    thicknesses = random.uniform(1, 3, 2).round(2).tolist()
    permittivities = random.uniform(2, 6, 2)
    count = 8

    def part(start, stop, slabs):
        solids = [box([WIDTH, 2, stop - start], [0, 0, start])]
        solids += [box([width, 2, thicknesses[i]], [x, 0, 2 + 7 * i], name=f"s{i}") for i in slabs]
        ports = [{"wall": f"z = {z}", "modes": count if z == 7 else 1} for z in (start, stop)]
        tables = case(
            solids, ports, X_BAND, materials=[{"region": f"s{i}", "epsilon": permittivities[i]} for i in slabs]
        )
        return solved(
            tables | {"mesh": {"degree": 4, "elements": 1, "axes": [{"patch": 1, "axis": "v", "degree": 2}]}}
        )[0]

    first, second, whole = part(0, 7, [0]), part(7, 14, [1]), part(0, 14, [0, 1])
    arriving = np.linalg.solve(np.eye(count) - first[:, 1:, 1:] @ second[:, :-1, :-1], first[:, 1:, :1])
    assert (second[:, -1:, :-1] @ arriving)[:, 0, 0] == pytest.approx(whole[:, 1, 0], abs=1e-4)
    reflected = first[:, :1, :1] + first[:, :1, 1:] @ second[:, :-1, :-1] @ arriving
    assert reflected[:, 0, 0] == pytest.approx(whole[:, 0, 0], abs=1e-4)


def test_a_cut_off_and_a_resonance_of_the_closed_body_give_the_right_s():
    mesh = {"degree": 7, "elements": [3, 1, 3]}
    cutoff = solved(guide(30, [10e9], mesh=mesh))[1]["ports"][0]["cutoff_hz"]
    hertz = [cutoff, np.hypot(cutoff, 1e3 * C / 60)]
    s, summary = solved(guide(30, hertz, mesh=mesh))
    assert s == pytest.approx(through([1, -1]), abs=1e-4)
    assert "is the cut-off of mode 1 of port 1" in summary["warnings"][0]
    assert solved(guide(30, hertz[1:], mesh=mesh))[0] == pytest.approx(through([-1]), abs=1e-6)


def test_power_that_leaves_through_a_mode_without_a_row_is_told():
    tables = guide(9, [12e9, 14e9], *iris(4, 2, 11), mesh=COARSE)
    s, summary = solved(tables)
    lost = 1 - np.sum(np.abs(s) ** 2, axis=1)
    assert abs(lost[0]).max() < 1e-10 < 0.1 < lost[1].min()
    assert [text.partition(":")[0] for text in summary["warnings"]] == ["ports.1.modes", "ports.2.modes"]
    assert "first at 14 GHz" in summary["warnings"][0]
    for port in tables["ports"]:
        port["modes"] = 2
    more, summary = solved(tables)
    assert more[:, ::2, ::2] == pytest.approx(s, abs=1e-4)
    assert summary["warnings"] == []


def test_a_wide_band_with_many_resonances_is_as_good_between_its_checks_as_single_solves(caplog):
    def slabs(**problem):
        tables = case([box([WIDTH, 2, 200]), box([WIDTH, 2, 150], [0, 0, 20], name="fill")], ["z = 0", "z = 200"], [])
        tables |= {"materials": [{"region": "fill", "permittivity": 30}], "problem": {"kind": "scattering"} | problem}
        axes = [{"patch": patch, "axis": "w", "elements": count} for patch, count in ((1, 2), (2, 40), (3, 2))]
        return solved(tables | {"mesh": {"degree": 3, "elements": 1, "axes": axes}})

    with caplog.at_level("INFO", "parhodge"):
        swept, summary = slabs(band=["1 GHz", "13 GHz"], samples=241)
    assert " shifts, " in caplog.text
    for place in (57, 203):
        assert slabs(frequencies=[summary["frequencies_hz"][place]])[0][0] == pytest.approx(swept[place], abs=1e-7)


@pytest.mark.parametrize("cavity", [{}, {"conductivity": 1e5}])
def test_iteration_gives_the_s_of_the_factors(cavity):
    tables = guide(9, X_BAND, *iris(4, 4, 11), mesh={"degree": 2, "elements": 2}, cavity=cavity)
    iterated = solved(tables | {"solver": {"preconditioner": "low_order", "tolerance": 1e-6}})[0]
    assert iterated == pytest.approx(solved(tables)[0], abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("on_section", [False, True])
def test_three_ranks_give_the_s_of_one(tmp_path, on_section):
    tables = guide(9, X_BAND, *iris(4, 4, 11), cavity={"conductivity": 1e5}, mesh=COARSE)
    if on_section:
        tables = coax(azimuthal="all", accuracy=1e-3) | {"cavity": {"conductivity": 1e5}}
        tables["problem"]["frequencies"] = [1e9, 12e9]  # at a kilohertz the skin would be deeper than the line
        tables["ports"][0] |= {"modes": 3, "shift": 0}
    (tmp_path / "case.toml").write_text(to_toml(tables))
    summary = json_of(command("run", "case.toml", "--json", ranks=3, timeout=90, cwd=tmp_path))
    assert s_of(summary) == pytest.approx(solved(tables)[0], abs=1e-6)


def test_a_guess_from_the_same_case_leaves_little_to_solve(tmp_path):
    tables = guide(9, X_BAND, *iris(4, 4, 11), mesh=COARSE)
    first = parhodge.solve(tables, tmp_path / "first.h5").summary
    again = parhodge.solve(tables, guess=tmp_path / "first.h5").summary
    assert s_of(again) == pytest.approx(s_of(first), abs=1e-7)
    assert again["iterations"] < first["iterations"] / 2
