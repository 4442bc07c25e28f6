import re
import tomllib

import h5py
import numpy as np
import pytest
from cases import assert_close
from harness import ROOT
from scipy import constants, special

import parhodge
from drivers.benchmarks.section import tesla
from parhodge import InputError
from parhodge.adaptivity.projections import projection
from parhodge.base.parallel.factorisation import has_package
from parhodge.discrete.splines import Axis

RADIUS, HEIGHT = 1.0, 1.3
IMPEDANCE = constants.mu_0 * constants.c
PUCK = {
    "outline": [[0, 0], [15, 0], [15, 15], [0, 15]],
    "regions": [{"name": "puck", "outline": [[0, 0], [5, 0], [5, 6], [0, 6]]}],
    "revolve": True,
    "unit": "mm",
}


def pillbox(azimuthal, elements=6, degree=5, geometry=(), tables=(), **problem):
    return {
        "geometry": {"shape": "cylinder", "radius": RADIUS, "height": HEIGHT, "unit": "m", **dict(geometry)},
        "mesh": {"degree": degree, "elements": elements},
        "problem": {"kind": "eigen", "form": 1, "azimuthal": azimuthal} | problem,
        **dict(tables),
    }


def spectrum(orders, across=1.0, along=1.0):
    """Of the pillbox with the permittivities across and along its axis, as pairs of an eigenvalue and a label."""
    modes = []
    for m in orders:
        for p, kz in enumerate(np.arange(8) * np.pi / HEIGHT):
            modes += [(x**2 / along + kz**2 / across, m, "TM") for x in special.jn_zeros(m, 5) / RADIUS]
            modes += [((x**2 + kz**2) / across, m, "TE") for x in special.jnp_zeros(m, 5) / RADIUS if p]
    return sorted(modes)


def values(modes):
    return [value for value, _, _ in modes]


@pytest.mark.parametrize(("hodge", "tolerance"), [("mass", 2e-7), ("l2", 2e-5), ("local", 1e-2)])
def test_each_operator_finds_a_list_of_orders_with_their_labels(hodge, tolerance):
    summary, exact = parhodge.solve(pillbox([0, 1, 3], hodge=hodge, modes=9)).summary, spectrum([0, 1, 3])[:9]
    assert summary["eigenvalues"] == pytest.approx(values(exact), rel=tolerance)
    labels = sorted((m, family if m == 0 else "") for _, m, family in exact)
    assert sorted((row["azimuthal_order"], row["family"] or "") for row in summary["cavity"]) == labels
    assert not summary["warnings"]


def test_all_orders_give_the_spectrum_of_the_body_in_a_band_and_about_a_frequency():
    exact = np.array(values(spectrum([0, *range(1, 12), *range(1, 12)])))
    hertz = constants.c * np.sqrt(exact) / (2 * np.pi)
    summary = parhodge.solve(pillbox("all", band=["200 MHz", "290 MHz"])).summary
    assert summary["frequencies_hz"] == pytest.approx(hertz[(hertz > 2e8) & (hertz < 2.9e8)], rel=1e-6)
    assert summary["count_proved"] == has_package("mumps")
    summary = parhodge.solve(pillbox("all", frequency="300 MHz", modes=7)).summary
    assert summary["frequencies_hz"] == pytest.approx(np.sort(hertz[np.abs(hertz - 3e8).argsort()[:7]]), rel=1e-6)


def test_an_order_may_lie_below_a_lower_one():
    """In a thin ring of a strong dielectric the lowest modes are those of high orders, not of the pillbox."""
    ring = {"shape": "sector", "radii": [1, 1.05], "angle": "2*pi", "height": 0.1}
    case = {"geometry": ring, "mesh": {"degree": 4, "elements": 2}, "problem": {"kind": "eigen", "form": 0, "modes": 5}}
    found = parhodge.solve(case, settings={"problem.azimuthal": "all", "problem.target": 5400})
    listed = parhodge.solve(case, settings={"problem.azimuthal": list(range(18, 27)), "problem.target": 5400})
    assert min(found.summary["azimuthal_orders"]) > 18
    assert set(found.eigenvalues.round(6)) <= set(listed.eigenvalues.round(6))


def test_potentials_and_fluxes_have_the_spectra_of_the_laplacian():
    case = pillbox([0, 2], modes=5, geometry={"unit": None})
    roots = {0: [special.jn_zeros(m, 3) for m in (0, 2)], 2: [[0], *(special.jnp_zeros(m, 3) for m in (0, 2))]}
    for form, first in ((0, 1), (2, 0)):
        exact = np.add.outer(np.concatenate(roots[form]) ** 2, (np.arange(first, 5) * np.pi / HEIGHT) ** 2).ravel()
        found = parhodge.solve(case, settings={"problem.form": form}).eigenvalues
        assert found == pytest.approx(np.sort(exact[exact > 0])[:5], rel=1e-6)


def test_a_coaxial_line_has_its_tem_modes_and_no_static_one():
    ring = {"shape": "sector", "radii": [1, 2], "angle": "2*pi", "height": 5}
    case = pillbox(0, modes=2) | {"geometry": ring}
    assert parhodge.solve(case).eigenvalues == pytest.approx((np.array([1, 2]) * np.pi / 5) ** 2, rel=1e-7)
    open_end = parhodge.solve(case | {"boundary": {"natural": ["z = 5"]}})
    assert open_end.eigenvalues == pytest.approx((np.array([0.5, 1.5]) * np.pi / 5) ** 2, rel=1e-7)


def test_a_uniaxial_crystal():
    found = parhodge.solve(pillbox([0, 1], modes=6, beta=[[9, 0, 0], [0, 9, 0], [0, 0, 12]])).eigenvalues
    assert found == pytest.approx(values(spectrum([0, 1], 9, 12)[:6]), rel=1e-6)


def test_tilted_tensors_agree_with_3d():
    """The tensor 2 + v v^T, with v = (x, y, 1), couples r with z."""
    tensor = [[f"{2 * (i == j)} + {a} * {b}" for j, b in enumerate("xy1")] for i, a in enumerate("xy1")]
    ring = {"shape": "sector", "radii": [0.5, 1], "angle": "2*pi", "height": 0.8}
    case = pillbox("all", 2, 4, modes=5, beta=tensor, gamma=tensor) | {"geometry": ring}
    whole = parhodge.solve(case, settings={"problem.azimuthal": None, "mesh.elements": [2, 9, 2]})
    assert parhodge.solve(case).eigenvalues == pytest.approx(whole.eigenvalues, rel=2e-5)


def test_fields_probes_and_samples_are_those_in_space(tmp_path):
    centre = np.array([0.5, -2.0, 1.0])
    points = centre + np.array([[0.3, -0.4, 0.2], [-0.7, 0.1, 1.0], [0, 0, 0.5], [1e-6, 0, 0.5], [0, 1, 1.3]])
    tables = {"probes": {"points": points.tolist()}, "output": {"xdmf": True, "samples": 1}}
    case = pillbox("all", modes=6, geometry={"origin": centre.tolist()}, tables=tables)
    solution = parhodge.solve(case, tmp_path / "out.h5")
    result, k = parhodge.load(tmp_path / "out.h5"), special.jn_zeros(1, 1)[0]

    def tm110(points, turn):
        """E_z = J_1(k r) cos(angle - turn), and its curl."""

        def along(step):
            x, y, _ = (points - centre + step).T
            return special.j1(k * np.hypot(x, y)) * np.cos(np.arctan2(y, x) - turn)

        slope_x, slope_y = ((along(step) - along(-step)) / 2e-5 for step in 1e-5 * np.eye(3)[:2])
        norm = np.sqrt(np.pi * HEIGHT / 2) * abs(special.j0(k))
        return np.outer(along(0), [0, 0, 1]) / norm, np.column_stack([slope_y, -slope_x, 0 * slope_x]) / norm

    for mode, turn in ((4, 0), (5, np.pi / 2)):
        field, curl = tm110(points, turn)
        sign = np.sign(np.sum(result.evaluate(points, mode) * field))
        probes = result.summary["probes"]["points"]
        for source in (result, solution):
            assert_close(source.evaluate(points, mode), sign * field, 1e-4)
            assert_close(source.derivative(points, mode), sign * curl, 1e-3)
        assert_close(probes["field"][mode], sign * field, 1e-4)
        with h5py.File(tmp_path / "out.h5") as file:
            grid, frame = file["grid/points"][...], file["grid/frames/0"]
            assert file["grid/cells"].shape[1] == 8
            for name, exact in zip(("", "_derivative"), tm110(grid, turn)):
                assert_close(frame[f"mode_{mode + 1}{name}"][...], sign * exact, 2e-3)
    assert result.fields == ("modes",)
    with pytest.raises(InputError, match="outside the domain"):
        result.evaluate(centre + np.array([0.8, 0.8, 0.5]))


def test_the_figures_of_a_pillbox_and_its_fields_in_si_units(tmp_path):
    cavity = {"offset": 0.2, "gradient": "2 MV/m", "conductivity": 5.8e7}
    parhodge.solve(pillbox([0, 1], modes=4, gamma=0.25, tables={"cavity": cavity}), tmp_path / "out.h5")
    result = parhodge.load(tmp_path / "out.h5")
    tm010, tm110 = (result.summary["cavity"][i] for i in (0, 3))
    k0, k1 = special.jn_zeros(0, 1)[0], special.jn_zeros(1, 1)[0]
    transit = [abs(np.sinc(k / 2 * HEIGHT / (2 * np.pi))) for k in (k0, k1)]
    assert tm010["g_ohm"] == pytest.approx(4 * k0 / 2 * IMPEDANCE * HEIGHT / (2 * (1 + HEIGHT)), rel=1e-7)
    assert tm010["e_peak_over_e_acc"] == pytest.approx(1 / transit[0], rel=1e-4)
    peak_h = special.j1(special.jnp_zeros(1, 1)[0]) / (2 * IMPEDANCE)
    assert tm010["b_peak_over_e_acc_mt"] == pytest.approx(1e9 * constants.mu_0 * peak_h / transit[0], rel=1e-3)
    assert tm010["transverse_r_over_q_ohm"] is None
    energy = constants.epsilon_0 / 2 * np.pi * HEIGHT / 2 * special.j0(k1) ** 2
    voltage = special.j1(0.2 * k1) * HEIGHT * transit[1]
    expected = voltage**2 / ((0.2 * k1 / 2) ** 2 * constants.c * k1 / 2 * energy)
    assert tm110["transverse_r_over_q_ohm"] == pytest.approx(expected, rel=1e-4)
    assert tm110["e_peak_over_e_acc"] is None
    assert tm110["stored_energy_j"] * result.field_scale(3) ** 2 == pytest.approx(1)

    on_axis = result.electric([0, 0, 0.4])[0, 2]
    assert abs(on_axis) == pytest.approx(2e6 / transit[0], rel=1e-5)
    around = on_axis * special.j1(0.5 * k0) / (2 * IMPEDANCE)
    assert_close(result.magnetic([0, 0.5, 0.4]), [[-around, 0, 0]], 1e-4)
    with pytest.raises(InputError, match="no voltage"):
        result.electric([0, 0, 0.4], 3, gradient=1e6)


def test_the_section_and_3d_agree_on_a_body_with_a_dielectric():
    case = {
        "geometry": PUCK,
        "mesh": {"degree": 4, "size": 7},
        "problem": {"kind": "eigen", "form": 1, "modes": 3},
        "materials": [{"region": "puck", "beta": 4, "loss_tangent": 1e-3}],
        "cavity": {"conductivity": 5.8e7, "offset": 3},
    }
    whole = parhodge.solve(case).summary
    section = parhodge.solve(case, settings={"problem.azimuthal": "all"}).summary
    assert whole["frequencies_hz"] == pytest.approx(section["frequencies_hz"], rel=1e-4)
    assert whole["azimuthal_orders"] == section["azimuthal_orders"] == [0, 1, 1]
    assert len(whole["cavity"]) == 3
    for one, other in zip(whole["cavity"], section["cavity"], strict=True):
        assert one["family"] == other["family"]
        for key in ("q_wall", "q_dielectric", "transverse_r_over_q_ohm" if one["azimuthal_order"] else "r_over_q_ohm"):
            assert one[key] == pytest.approx(other[key], rel=3e-3), key


def test_an_accuracy_is_reached_and_honestly_estimated():
    case = pillbox([0, 1, 4], modes=10, accuracy=1e-7) | {"mesh": {}}
    summary = parhodge.solve(case).summary
    errors = np.abs(np.sqrt(np.array(summary["eigenvalues"]) / values(spectrum([0, 1, 4])[:10])) - 1)
    assert np.all(errors <= 3 * np.array(summary["error_estimates"]))
    assert max(summary["error_estimates"]) <= 1e-7
    assert len(summary["azimuthal_orders"]) == len(summary["turned"]) == 10


def test_the_passband_of_tesla_cells():
    """Between magnetic irises its last mode is the mid-cell's, with equal peaks in all cells."""
    cell = {"equator_axes": [42, 42], "iris_axes": [12, 19], "iris_radius": 35, "equator_radius": 103.353}
    case = pillbox(0, [5, 1], 4, modes=3, tables={"boundary": {"natural": ["wmin", "z = 346.2"]}})
    case["geometry"] = {"shape": "elliptical_cavity", "cells": 3, "half_length": 57.7, "unit": "mm"} | cell
    summary = parhodge.solve(case).summary
    first, _, last = summary["frequencies_hz"]
    assert (first, last) == pytest.approx((1281.91583e6, 1300.20254e6), rel=1e-6)
    assert summary["cell_coupling"] == pytest.approx(0.0141643, rel=1e-4)
    row = summary["cavity"][2]
    assert (row["r_over_q_ohm"], row["field_flatness"]) == pytest.approx((3 * 113.4711, 1), rel=5e-4)
    assert row["g_ohm"] == pytest.approx(271.132, rel=5e-6)
    assert "cell_coupling" not in parhodge.solve(case, settings={"problem.modes": 2}).summary


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"problem.azimuthal": -1}, "problem.azimuthal: must be at least 0"),
        ({"problem.azimuthal": []}, "problem.azimuthal: the list is empty"),
        ({"problem.azimuthal": "every"}, "problem.azimuthal: 'every' is not a choice"),
        ({"problem.beta": "2 + x"}, "problem.beta: is not axisymmetric"),
        ({"problem.beta": lambda x, y, z: 2 + x * y}, "problem.beta: is not axisymmetric"),
        ({"problem.beta": "where((x-0.5)**2 + y**2 + (z-1)**2 < 1e-8, 9, 1)"}, "problem.beta: is not axisymmetric"),
        ({"problem.gamma": [[1, 0, 0], [0, 2, 0], [0, 0, 1]]}, "problem.gamma: is not axisymmetric"),
        ({"problem.beta": [[3, 0, "-y"], [0, 3, "x"], ["-y", "x", 3]]}, "problem.beta: the tensor couples"),
        ({"cavity.loss_tangent": "1e-3 * (1 + y)"}, "cavity.loss_tangent: is not axisymmetric"),
        ({"boundary.natural": ["x = 0"]}, "boundary.natural: the plane 'x = 0' is not axisymmetric"),
        ({"boundary.natural": ["umin"]}, "boundary.natural: 'umin' goes only part of the way"),
        ({"boundary.periodic": [[1, 0, 0]]}, "boundary.periodic: on a section a translation must run along"),
        ({"cavity.offset": 1.5}, "cavity.offset: the point .* lies outside"),
        ({"cavity.gradient": 25}, "cavity.gradient: a bare number is in V/m"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(InputError, match=f"^{message}"):
        parhodge.solve(pillbox(0), settings=settings)


def test_only_a_body_of_revolution_has_a_section_and_in_3d_it_gets_a_hint(caplog):
    with pytest.raises(InputError, match=r"^problem\.azimuthal: needs a body of revolution"):
        parhodge.solve(pillbox(0) | {"geometry": {"shape": "box", "size": [1, 1, 1]}})
    with caplog.at_level("INFO", "parhodge"):
        parhodge.solve(pillbox(None, 2, 2, modes=1))
    assert "problem.azimuthal" in caplog.text


def test_the_manual_s_case():
    (text,) = re.findall(r"```toml\n(.*?)```", (ROOT / "docs" / "guides" / "sections.md").read_text(), re.DOTALL)
    summary = parhodge.solve(tomllib.loads(text)).summary
    assert summary["frequencies_hz"][:2] == pytest.approx([1165.714859e6, 1681.086757e6], rel=1e-5)
    assert summary["cavity"][0]["r_over_q_ohm"] == pytest.approx(161.633, rel=1e-3)


@pytest.mark.parametrize("spans", [5, 90])
def test_the_indicators_projections_keep_their_own_splines_on_short_and_long_axes(spans):
    axis = Axis(4, np.linspace(0, 1, spans + 1) ** 2, np.full(spans - 1, 3))
    rule = axis.quadrature()
    values, project = projection(axis, 3, axis.regularity, rule)
    lines = np.array(
        [rule.points**3, np.maximum(rule.points - axis.breaks[2], 0) ** 3, np.sin(40 * spans * rule.points)]
    )
    fitted = values(project(lines))
    assert_close(fitted[:2], lines[:2], 1e-11)
    assert (lines[2] - fitted[2]) * rule.weights @ lines[0] == pytest.approx(0, abs=1e-12)


def test_the_estimate_of_a_dipole_mode_that_crosses_the_irises():
    """Errors of its two blocks cancel in E. The value is NGSolve's, for the nine-cell TESLA cavity."""
    summary = parhodge.solve(tesla(1, 1, None)).summary
    assert abs(summary["frequencies_hz"][0] / 1620.700510e6 - 1) <= 2 * summary["error_estimates"][0] <= 2e-6
