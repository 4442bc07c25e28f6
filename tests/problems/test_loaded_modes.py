"""kind = "eigen" with ports, against closed forms and against the sweep."""

import numpy as np
import pytest
from harness import command, json_of
from junctions import HEIGHT, WIDTH, C, box, case, cylinder, iris, solved
from scipy.optimize import brentq, newton

import parhodge
from parhodge.base.errors import InputError
from parhodge.case import to_toml


def loaded(solids, walls, problem, **tables):
    return case(solids, walls, [], **tables) | {"problem": {"kind": "eigen", "form": 1} | problem}


def complex_hertz(summary):
    return np.array([mode["frequency_hz"] + 1j * mode["frequency_imag_hz"] for mode in summary["cavity"]])


def ceramic_line(**problem):
    """A piece of coaxial line with the index 10, between a short circuit and an empty line."""
    solids = [cylinder(1, 12), cylinder(1, 10, name="ceramic"), cylinder(0.5, 12, metal=True)]
    return loaded(solids, ["z = 12"], problem, materials=[{"region": "ceramic", "permittivity": 100}])


QUARTER_WAVES = 1e3 * C / (2 * np.pi * 100) * (np.pi * np.array([0.5, 1.5, 2.5]) + 0.5j * np.log(11 / 9))


@pytest.mark.parametrize("keys", [{}, {"azimuthal": "all"}])
def test_a_ceramic_line_has_the_complex_frequencies_of_its_closed_form(keys):
    summary = parhodge.solve(ceramic_line(modes=3, accuracy=1e-4, **keys)).summary
    assert np.all(np.abs(complex_hertz(summary) / QUARTER_WAVES - 1) <= summary["error_estimates"])
    for mode, errors, hertz in zip(summary["cavity"], summary["cavity_error_estimates"], QUARTER_WAVES):
        assert abs(mode["q_external"] / (hertz.real / (2 * hertz.imag)) - 1) <= errors["q_external"] < 0.05


def test_a_band_lists_only_resonances_with_a_q_of_five():
    tables = ceramic_line(band=["0.5 GHz", "9 GHz"], azimuthal=0) | {"mesh": {"degree": 5, "elements": 4}}
    tables["materials"][0]["permittivity"] = 16
    summary = parhodge.solve(tables).summary
    expected = 1e3 * C / (2 * np.pi * 40) * (1.5 * np.pi + 0.5j * np.log(5 / 3))  # the quarter wave has Q = 3.1
    assert complex_hertz(summary) == pytest.approx([expected], rel=1e-6)


def test_a_slab_traps_a_mode_below_the_cut_off_and_leaks_one_above_it_through_both_ports():
    solids = [box([WIDTH, 2, 12]), box([WIDTH, 2, 8], [0, 0, 2], name="slab")]
    tables = loaded(solids, ["z = 0", "z = 12"], {"band": ["2 GHz", "6.4 GHz"]}, mesh={"degree": 6, "elements": 3})
    tables |= {"materials": [{"region": "slab", "permittivity": 10, "loss_tangent": 1e-3}]}
    cutoff = np.pi / WIDTH

    def inside(k):
        return np.sqrt(10 * k**2 - cutoff**2)

    trapped = brentq(lambda k: inside(k) * np.tan(4 * inside(k)) - np.sqrt(cutoff**2 - k**2), 0.05, 0.1)
    first = parhodge.solve(tables).summary["cavity"][0]
    assert first["frequency_hz"] == pytest.approx(1e3 * C * trapped / (2 * np.pi), rel=1e-7)
    assert (first["q_external"], first["above_cutoff"], first["q_total"]) == (None, False, first["q_dielectric"])

    k = newton(
        lambda k: inside(k) * np.tan(4 * inside(k)) - 1j * np.sqrt(k**2 - cutoff**2), 0.25 + 0.02j, x1=0.26 + 0.02j
    )
    hertz = 1e3 * C * k / (2 * np.pi)
    tables["problem"]["band"] = [0.98 * hertz.real, 1.02 * hertz.real]
    (mode,) = [own for own in parhodge.solve(tables).summary["cavity"] if own["q_external"]]
    assert mode["frequency_hz"] + 1j * mode["frequency_imag_hz"] == pytest.approx(hertz, rel=1e-5)
    assert list(mode["q_external_by_port"].values()) == pytest.approx([2 * mode["q_external"]] * 2, rel=1e-3)
    assert 1 / mode["q_total"] == pytest.approx(1 / mode["q_external"] + 1 / mode["q_dielectric"])


def two_couplers(**tables):
    solids = [box([WIDTH, HEIGHT, 32]), *iris(5, 9, 1.5), *iris(26, 9, 5)]
    return loaded(solids, ["z = 0", "z = 32"], {"modes": 1}, mesh={"degree": 2, "elements": 2}, **tables)


def test_the_q_of_each_port_and_the_loaded_q_are_those_of_the_sweeps_resonance():
    tables = two_couplers()
    (mode,) = parhodge.solve(tables).summary["cavity"]
    weak, strong = mode["q_external_by_port"].values()
    assert weak > 100 * strong
    hertz = mode["frequency_hz"] + mode["frequency_imag_hz"] * np.array([-1, 0, 1])
    s = solved(tables | {"problem": {"kind": "scattering", "frequencies": hertz.tolist()}})[0]
    peak = 4 * mode["q_external"] ** 2 / (weak * strong)
    below, middle, above = np.abs(s[:, 1, 0]) ** 2
    assert [middle, below + above] == pytest.approx([peak, peak], rel=0.005)


def test_both_polarisations_of_a_dipole_mode_are_found_in_3d_as_on_the_section():
    solids = [cylinder(5, 9), cylinder(5, 6, name="ceramic")]
    tables = loaded(solids, ["z = 9"], {"modes": 3}, materials=[{"region": "ceramic", "permittivity": 4}])
    whole = parhodge.solve(tables | {"mesh": {"degree": 3, "elements": 4}}).summary
    tables["problem"]["azimuthal"] = "all"
    section = parhodge.solve(tables | {"mesh": {"degree": 5, "elements": 2}}).summary
    assert section["azimuthal_orders"] == whole["azimuthal_orders"] == [1, 1, 0]
    assert whole["frequencies_hz"] == pytest.approx(section["frequencies_hz"], rel=1e-3)
    for key in ("stored_energy_j", "g_ohm"):
        assert [mode[key] for mode in whole["cavity"]] == pytest.approx(
            [own[key] for own in section["cavity"]], rel=0.02
        )


def test_a_plain_guide_has_no_resonance():
    tables = loaded(
        [box([WIDTH, 2, 20])], ["z = 0", "z = 20"], {"band": [8e9, 12e9]}, mesh={"degree": 5, "elements": 2}
    )
    assert parhodge.solve(tables).summary["frequencies_hz"] == []


def test_the_echoes_of_the_mesh_in_a_long_guide_are_not_taken_for_resonances():
    def behind(length):
        solids = [box([WIDTH, 2, 6 + length]), box([WIDTH, 2, 6], name="slab")]
        axes = [
            {"patch": 1, "axis": "u", "elements": 4},
            {"patch": 1, "axis": "w", "elements": 4},
            {"patch": 2, "axis": "w", "elements": 1 + length // 8},
        ]
        tables = loaded(
            solids, [f"z = {6 + length}"], {"band": [9e9, 10e9]}, mesh={"degree": 3, "elements": 1, "axes": axes}
        )
        return parhodge.solve(tables | {"materials": [{"region": "slab", "permittivity": 16}]}).summary

    near, far = behind(4), behind(400)
    assert [mode["q_external"] for mode in near["cavity"]] == pytest.approx([13], rel=0.01)
    assert far["frequencies_hz"] == []  # its Q is 13, and its wave grows a hundredfold on the way
    assert any("echoes of the mesh" in text for text in far["warnings"])
    assert not any("echoes of the mesh" in text for text in near["warnings"])


@pytest.mark.slow
def test_two_ranks_print_the_table_of_the_ports(tmp_path):
    tables = two_couplers(cavity={"conductivity": "58 MS/m"})
    (tmp_path / "case.toml").write_text(to_toml(tables))
    summary = json_of(command("run", "case.toml", "--json", "-o", "out.h5", ranks=2, cwd=tmp_path))
    assert complex_hertz(summary) == pytest.approx(complex_hertz(parhodge.solve(tables).summary), rel=1e-10)
    shown = command("show", "out.h5", cwd=tmp_path).stdout
    assert all(title in shown for title in ("cut-off", "above", "Q external", "Q port 2", "Q loaded"))


def test_sensitivities_are_refused():
    tables = ceramic_line(modes=1, sensitivities=True) | {"parameters": {"a": 1}}
    with pytest.raises(InputError, match=r"problem\.sensitivities: they are not computed for modes with ports"):
        parhodge.solve(tables)
