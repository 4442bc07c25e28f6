"""Modes of one frequency are turned so that no loss couples them."""

from itertools import product

import numpy as np
import pytest
from cases import HODGES, box
from harness import command, json_of
from scipy import constants, linalg, special

import parhodge
from parhodge.case.writer import to_toml
from parhodge.problems.eigen import cavity_modes

IMPEDANCE = constants.mu_0 * constants.c
SIZE = np.array([30.0, 20.0, 8.0])
WAVE = np.pi / SIZE
BAND = ["20.6 GHz", "21 GHz"]
PILLBOX = {"outline": [[0, 0], [20, 0], [20, 10], [0, 10]], "revolve": True}
SKEWED_BOX = {
    "outline": [[0, 0], [30, 0], [30, 20], [0, 20]],
    "regions": [{"name": "part", "outline": [[0, 0], [12, 0], [17, 20], [0, 20]]}],
    "height": 8,
}


def cavity(geometry, mesh=None, tables=None, **problem):
    case = {"geometry": geometry | {"unit": "mm"}, "problem": {"kind": "eigen", "form": 1} | problem} | (tables or {})
    return case | ({"mesh": {"degree": mesh[0], "elements": mesh[1]}} if mesh else {})


def solved(*arguments, **options):
    return parhodge.solve(cavity(*arguments, **options)).summary


def column(summary, key):
    return np.array([mode[key] for mode in summary["cavity"]], dtype=float)


def box_pair(wave=WAVE, lossy_axes=(0, 1, 2)):
    """G of the modes E_x = a_x cos(k_x x) sin(k_y y) sin(k_z z), and so on, lossier first, with their vectors a."""
    polarisations = linalg.null_space([wave])
    curls = np.cross(wave, polarisations.T).T
    weights = [sum(4 / SIZE[a] for a in lossy_axes if a != c) for c in range(3)]
    losses, vectors = np.linalg.eigh(curls.T @ np.diag(weights) @ curls)
    return IMPEDANCE * (wave @ wave) ** 1.5 / losses[::-1], (polarisations @ vectors).T[::-1]


@pytest.mark.parametrize("hodge", HODGES)
def test_the_pair_of_a_box_is_turned_with_its_fields(hodge):
    point = np.array([4.0, 3.0, 1.5])
    summary = solved(box(*SIZE), (4, 7), {"probes": {"points": [point.tolist()]}}, band=BAND, hodge=hodge)
    factors, polarisations = box_pair()
    assert column(summary, "g_ohm") == pytest.approx(factors, rel=5e-4)
    shape = np.prod(np.sin(WAVE * point)) / np.tan(WAVE * point) * (8 / SIZE.prod()) ** 0.5
    for field, polarisation in zip(summary["probes"]["points"]["field"], polarisations):
        assert np.abs(field[0]) == pytest.approx(np.abs(polarisation * shape), abs=3e-3 * shape.max())


@pytest.mark.parametrize("frequency", ["20.7 GHz", "20.85 GHz"])
@pytest.mark.parametrize("geometry", [box(*SIZE), SKEWED_BOX], ids=["exact", "split"])
def test_a_pair_that_is_cut_keeps_its_lossier_mode(geometry, frequency):
    lossier = box_pair()[0][:1]
    assert column(solved(geometry, (4, 4), frequency=frequency, modes=1), "g_ohm") == pytest.approx(lossier, rel=2e-3)
    summary = solved(geometry, frequency=frequency, modes=1, accuracy=1e-6)
    assert column(summary, "g_ohm") == pytest.approx(lossier, rel=2e-3)
    assert len(summary["eigenvalues"]) == len(summary["residuals"]) == 1


def test_a_pair_that_the_mesh_splits_is_turned():
    summary = solved(SKEWED_BOX, (3, 5), band=BAND)
    assert summary["eigenvalues"][1] > summary["eigenvalues"][0] * (1 + 1e-9)
    assert column(summary, "g_ohm") == pytest.approx(box_pair()[0], rel=5e-4)


def test_a_pair_that_a_coarse_mesh_splits_widely_is_warned_of():
    geometry = SKEWED_BOX | {"regions": [{"name": "part", "outline": [[0, 0], [5, 0], [25, 20], [0, 20]]}]}
    assert any("may come mixed" in warning for warning in solved(geometry, (3, 1), band=BAND)["warnings"])


def test_a_pair_that_stays_unturned_on_a_chosen_mesh_is_warned_of(monkeypatch):
    """Chosen meshes split this pair too little for the warning, so here no split is narrow enough to be turned."""
    monkeypatch.setattr(cavity_modes, "WIDEST", 0.0)
    warnings = solved(SKEWED_BOX, frequency="20.8 GHz", modes=2, accuracy=1e-2)["warnings"]
    assert any("may come mixed" in warning and "finer accuracy" in warning for warning in warnings)


def test_close_modes_that_the_mesh_tells_apart_stay_as_they_are():
    """The eigenvalues differ by 2e-5, and only two walls have a loss, which makes the upper mode the lossier."""
    summary = solved(box(10.0001, 10), (5, 8), {"cavity": {"walls": ["vmin", "vmax"]}}, modes=2)
    assert column(summary, "g_ohm") == pytest.approx(IMPEDANCE * np.pi / np.array([2, 4]), rel=1e-4)


def test_the_modes_of_a_passband_are_not_mixed_on_a_coarse_mesh():
    """Its last two are closer than that mesh's error, which they share."""
    cell = {"equator_axes": [42, 42], "iris_axes": [12, 19], "iris_radius": 35, "equator_radius": 103.353}
    geometry = {"shape": "elliptical_cavity", "half_length": 57.7, "cells": 9, **cell}
    coarse, fine = (solved(geometry, mesh, azimuthal=0, modes=9) for mesh in ((3, 2), (4, 4)))
    assert not coarse["warnings"]
    assert column(coarse, "voltage_v") == pytest.approx(
        column(fine, "voltage_v"), abs=0.02 * column(fine, "voltage_v").max()
    )


def test_a_triple_is_turned_by_its_dielectric_loss():
    """The mode with E along x does not vary along x, and the other two go as sin(pi x / 10)."""
    summary = solved(box(10, 10, 10), (4, 4), {"cavity": {"loss_tangent": "1e-5*x**2"}}, modes=3)
    means = 1 / 3 - np.array([0, 1, 1]) / (2 * np.pi**2)
    assert column(summary, "q_dielectric") == pytest.approx(1e3 / means, rel=1e-4)


def test_the_walls_and_the_dielectric_decide_together():
    losses = {"loss_tangent": "1e-5*x**2", "surface_resistance": 0.02}
    summary = solved(box(*SIZE), (4, 7), {"cavity": losses}, band=BAND)
    factors, polarisations = box_pair()
    means = 1e-5 * SIZE[0] ** 2 * (1 / 3 + np.array([1, -1, -1]) / (2 * np.pi**2))
    matrix = np.diag(0.02 / factors) + polarisations @ np.diag(means) @ polarisations.T
    total = 1 / column(summary, "q_wall") + 1 / column(summary, "q_dielectric")
    assert total == pytest.approx(np.linalg.eigvalsh(matrix)[::-1], rel=1e-4)


def test_travelling_waves_of_one_frequency_are_turned():
    """TE11 and TM11 of a rectangular guide lose in its sides what the standing waves do."""
    wave = np.array([*WAVE[:2], 1 / SIZE[2]])
    frequency = constants.c * np.linalg.norm(wave) / (2e-3 * np.pi)
    walls = {"boundary": {"periodic": [[0, 0, 8]], "phase": 1.0}}
    summary = solved(box(*SIZE), (4, 5), walls, band=[0.99 * frequency, 1.01 * frequency])
    assert column(summary, "g_ohm") == pytest.approx(box_pair(wave, (0, 1))[0], rel=1e-3)


@pytest.mark.parametrize(
    ("mesh", "problem"),
    [((3, 6), {"azimuthal": "all"}), (None, {"azimuthal": "all", "accuracy": 1e-6}), ((4, 4), {})],
    ids=["section", "accuracy", "3D"],
)
def test_tm111_comes_before_te011_with_their_labels(mesh, problem):
    summary = solved(PILLBOX, mesh, band=["19.5 GHz", "20 GHz"], **problem)
    radial, axial = special.jn_zeros(1, 1)[0] / 10, np.pi / 20
    wavenumber = np.hypot(radial, axial)
    tm111 = IMPEDANCE * wavenumber / (2 / 10 + 4 / 20)
    te011 = IMPEDANCE * wavenumber**3 / (2 * radial**2 / 10 + 4 * axial**2 / 20)
    assert column(summary, "g_ohm") == pytest.approx([tm111, tm111, te011], rel=2e-3)
    assert summary["azimuthal_orders"] == [1, 1, 0]
    assert summary["families"] == [None, None, "TE"]
    assert summary["eigenvalues"] == sorted(summary["eigenvalues"])


def test_two_lines_with_sharp_edges_have_an_even_and_an_odd_mode():
    """Both are half a wave long. A mirror plane between the bars gives each on its own."""

    def bar(x):
        return [[x - 2, -2], [x + 2, -2], [x + 2, 2], [x - 2, 2]]

    whole = {"outline": [[-10, -6], [10, -6], [10, 6], [-10, 6]], "holes": [bar(-4), bar(4)], "height": 50}
    half = {"outline": [[0, -6], [10, -6], [10, 6], [0, 6]], "holes": [bar(4)], "height": 50}
    odd, even = (solved(half, (3, 3), {"symmetry": {kind: ["x = 0"]}}, modes=1) for kind in ("electric", "magnetic"))
    expected = sorted(summary["cavity"][0]["g_ohm"] for summary in (odd, even))
    assert expected[1] > 1.1 * expected[0]
    assert column(solved(whole, (3, 3), modes=2), "g_ohm") == pytest.approx(expected, rel=1e-2)


def test_equally_lossy_modes_line_up_with_the_axes():
    summary = solved(box(10, 10, 10), (3, 4), {"probes": {"points": [[5, 5, 5]]}}, modes=3)
    fields = np.abs(summary["probes"]["points"]["field"])[:, 0]
    assert sorted(fields.argmax(axis=1)) == [0, 1, 2]
    assert np.sort(fields, axis=1)[:, :2].max() < 1e-6 * fields.max()


@pytest.mark.parametrize(
    "case",
    [
        cavity(box(10, 10, 10), (3, 5), modes=7),
        cavity({"shape": "cylinder", "radius": 10, "height": 12}, (3, 5), modes=5),
        cavity(box(*SIZE), (3, 4), {"boundary": {"periodic": [[0, 0, 8]], "phase": 1.0}}, modes=4),
    ],
    ids=["cube", "cylinder", "Floquet"],
)
def test_turned_modes_do_not_depend_on_the_ranks(case, tmp_path):
    case = case | {"probes": {"points": [list(point) for point in product([1.3, 4.1], [2.2], [3.4, 7.0])]}}
    path = tmp_path / "case.toml"
    path.write_text(to_toml(case))
    several = json_of(command("run", path, "--json", "-o", tmp_path / "out.h5", ranks=3))
    one = parhodge.solve(case).summary
    assert several.get("azimuthal_orders") == one.get("azimuthal_orders")
    assert None not in one.get("azimuthal_orders", [])
    for key in ("g_ohm", "e_peak_v_per_m"):
        assert column(several, key) == pytest.approx(column(one, key), rel=1e-5)
    fields = [np.array(summary["probes"]["points"]["field"]) for summary in (several, one)]
    assert np.abs(fields[0] - fields[1]).max() < 1e-5 * np.abs(fields[1]).max()
