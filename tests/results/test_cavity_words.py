"""The electrical quantities of [cavity], and the figures and stored fields that they give, against a pillbox's."""

import csv
import io
import math
import signal

import numpy as np
import pytest
from pillbox_formulas import ROOT, picked, pillbox_figures
from scipy import constants, special

import parhodge
from parhodge import InputError
from parhodge.base.errors import Interrupted
from parhodge.base.parallel.watch import stop_on_signals
from parhodge.cli import main
from parhodge.workflows.loading import load_case

PILLBOX = {
    "geometry": {"shape": "cylinder", "radius": "10 cm", "height": 80, "unit": "mm"},
    "mesh": {"degree": 5, "elements": 4},
    "problem": {"kind": "eigen", "form": 1, "modes": 1, "azimuthal": 0, "permittivity": 2.08, "mu": 2},
    "cavity": {"conductivity": "58 MS/m", "loss_tangent": 1e-4},
}
WANTED, SHARES = pillbox_figures(0.1, 0.08, permittivity=2.08, permeability=2, tangent=1e-4)
OMEGA = 2 * math.pi * WANTED["frequency_hz"]


def summary_of(*settings, case=PILLBOX):
    return parhodge.solve(case, settings=settings).summary


def printed(capsys, *words):
    assert main([str(word) for word in words]) == 0
    return capsys.readouterr().out


def test_a_filled_pillbox_with_estimates():
    summary = summary_of("problem.accuracy=1e-7", case=PILLBOX | {"mesh": {}})
    found, estimates = summary["cavity"][0], summary["cavity_error_estimates"][0]
    for key, value in WANTED.items():
        assert abs(found[key] / value - 1) <= max(estimates[key], 1e-9) < 1e-2, key
    lid = SHARES["lids"] / 2
    assert found["wall_losses"] == pytest.approx({"side": SHARES["side"], "wmin": lid, "wmax": lid}, rel=1e-4)


def test_diagonal_tensors():
    """TM010 sees only the permittivity along z and the permeability round the axis."""
    found = summary_of("problem.epsilon=[1,1,2.08]", "problem.permeability=[2,2,1]")["cavity"][0]
    assert picked(found, WANTED) == pytest.approx(WANTED, rel=1e-5)


def test_the_transit_time_factor_of_a_field_that_changes_its_sign():
    wanted, _ = pillbox_figures(0.1, 0.08, 3, permittivity=2.08, permeability=2)
    settings = f"problem.frequency={wanted['frequency_hz']}", "mesh.degree=8", "mesh.elements=[4,15]"
    found = summary_of(*settings)["cavity"][0]
    assert found["transit_time_factor"] == pytest.approx(wanted["transit_time_factor"], rel=1e-7)


def test_figures_that_do_not_apply():
    dipole = summary_of("problem.azimuthal=1", "cavity.voltage=2 MV")["cavity"][0]
    assert dipole["transit_time_factor"] is None
    assert dipole["stored_energy_j"] * dipole["field_scale"] ** 2 == pytest.approx(1)
    assert not {"q_total", "shunt_impedance_ohm"} & summary_of("cavity={}")["cavity"][0].keys()
    assert summary_of("cavity={loss_tangent=1e-3}")["cavity"][0]["q_total"] == pytest.approx(1e3)


def test_a_surface_resistance_and_an_active_length():
    found = summary_of('cavity={surface_resistance="10 nOhm", active_length="4 in"}')["cavity"][0]
    assert found["q_total"] == pytest.approx(WANTED["g_ohm"] / 1e-8, rel=1e-5)
    assert found["gradient_v_per_m"] == pytest.approx(found["voltage_v"] / 0.1016)


def test_walls_share_their_loss_by_the_names_that_they_were_given():
    lid = SHARES["lids"] / 2
    steps = [[0, 0], [80, 0], {"to": [80, 100], "name": "lid"}, [0, 100]]
    drawn = summary_of(case=PILLBOX | {"geometry": {"outline": steps, "revolve": True, "unit": "mm"}})
    assert drawn["cavity"][0]["wall_losses"] == pytest.approx({"lid": lid, "unnamed": 1 - lid}, rel=1e-5)
    asked = summary_of('cavity.walls=["z = 0", "side"]')["cavity"][0]["wall_losses"]
    assert asked == pytest.approx({"z = 0": lid / (1 - lid), "side": SHARES["side"] / (1 - lid)}, rel=1e-5)


@pytest.mark.parametrize(
    ("setting", "voltage"),
    [("voltage=2 MV", 2e6), ("power=5 kW", math.sqrt(5e3 * WANTED["shunt_impedance_ohm"]))],
    ids=["voltage", "power"],
)
def test_stored_fields_of_half_a_pillbox_are_scaled_as_the_whole(setting, voltage, tmp_path, capsys):
    path = tmp_path / "half.h5"
    scaled = PILLBOX | {"cavity": PILLBOX["cavity"] | {"gradient": "25 MV/m"}}
    parhodge.solve(scaled, path, settings=[f"cavity.{setting}", "geometry.height=40", "symmetry.electric=wmin"])
    result, peak = parhodge.load(path), voltage / (0.08 * WANTED["transit_time_factor"])
    assert abs(result.electric([[0, 0, 10]])[0, 2]) == pytest.approx(peak, rel=1e-5)
    magnetic = peak * special.j1(ROOT / 2) * math.sqrt(2.08 * constants.epsilon_0 / (2 * constants.mu_0))
    assert np.linalg.norm(result.magnetic([[50, 0, 10]])) == pytest.approx(magnetic, rel=1e-4)

    shown = printed(capsys, "show", path)
    assert f"Fields at {setting.split('=')[1]}:" in shown and "1/2 is modelled" in shown and "R shunt [ohm]" in shown
    (row,) = csv.DictReader(io.StringIO(printed(capsys, "export", path, "--modes")))
    assert float(row["U [J]"]) == pytest.approx(voltage**2 / (OMEGA * WANTED["r_over_q_ohm"]), rel=1e-5)
    loss = float(row["wall loss [W]"]) + float(row["dielectric loss [W]"])
    assert loss == pytest.approx(voltage**2 / WANTED["shunt_impedance_ohm"], rel=1e-5)
    assert float(row["share of wall loss: side"]) == pytest.approx(SHARES["side"], rel=1e-5)


def test_a_stopped_run_goes_on_only_with_the_same_materials_and_planes(tmp_path):
    case, output = load_case(PILLBOX, ["geometry.height=4 cm", "symmetry.electric=wmin"]), tmp_path / "out.h5"
    case = load_case(case, ["problem.azimuthal=false", "mesh={degree=4, elements=[4,1,1], polar=true}"])
    with stop_on_signals(), pytest.raises(Interrupted):
        signal.raise_signal(signal.SIGTERM)
        parhodge.solve(case, output)
    for setting, change in (("problem.mu=3", "problem.mu"), ("symmetry={magnetic='wmin'}", "boundary")):
        with pytest.raises(InputError, match=f"with another {change}"):
            parhodge.solve(case, output, settings=[setting], resume=True)
    resumed = parhodge.solve(case, output, settings=["geometry.height=40"], resume=True)
    assert picked(resumed.summary["cavity"][0], WANTED) == pytest.approx(WANTED, rel=1e-3)


def test_impedances_in_2d_are_labelled_ohm_metre(tmp_path, capsys):
    geometry = {"shape": "box", "size": [100, 40], "unit": "mm"}
    cavity = {"axis": [[50, 0], [50, 40]], "conductivity": 5.8e7, "power": "3 kW/m"}
    case = {"geometry": geometry, "problem": {"kind": "eigen", "form": 1, "modes": 1}, "cavity": cavity}
    parhodge.solve(case, tmp_path / "flat.h5")
    for text in (
        printed(capsys, "show", tmp_path / "flat.h5"),
        printed(capsys, "export", tmp_path / "flat.h5", "--modes"),
    ):
        assert all(title in text for title in ("R/Q [ohm m]", "R shunt [ohm m]", "G [ohm]", "wall loss [W/m]"))
    assert "Fields at 3 kW/m" in printed(capsys, "show", tmp_path / "flat.h5")


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("conductivity", "5.8e7 S/m", 5.8e7),
        ("conductivity", "58MS / m", 5.8e7),
        ("conductivity", "1/1.72e-8", 1 / 1.72e-8),
        ("surface_resistance", "10 nΩ", 1e-8),
        ("surface_resistance", "2 µOhm", 2e-6),
        ("surface_resistance", "9.4 mohm", 9.4e-3),
        ("surface_resistance", "0.01 Ohms", 0.01),
        ("voltage", "500 kv", 5e5),
        ("voltage", "2*pi V", 2 * math.pi),
        ("power", "1 mW", 1e-3),
        ("power", "1 MW", 1e6),
    ],
)
def test_quantities_with_units(key, text, value):
    cavity = load_case(PILLBOX | {"cavity": {"loss_tangent": 1e-4, key: text}}).cavity
    assert getattr(cavity, key) == pytest.approx(value, rel=1e-14, abs=0)


def test_a_conductivity_without_its_prefix_draws_a_warning():
    assert "far below any metal" in load_case(PILLBOX, ["cavity.conductivity=58"]).warnings[0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["cavity.conductivity=58 ms/m"], "conductivity: .* milli or mega"),
        (["cavity.conductivity=58 MOhm"], "conductivity: .* is not in S/m"),
        (["cavity.voltage=25 MV/m"], "voltage: .* is not in V"),
        (["cavity.voltage=2 xV"], "voltage: .* is no prefix"),
        (["cavity.power=-1 W"], "power: must be positive"),
        (["cavity.power=1 kW", "cavity.voltage=1 MV"], "power: cannot be given with cavity.voltage"),
        (["cavity={power=1}"], "power: needs a loss"),
        (["cavity.active_length=0"], "active_length: must be positive"),
        (
            ["geometry={shape='box',size=[1,1,1],unit='m'}", "problem.azimuthal=false", "cavity.voltage=1"],
            "voltage: .*axis",
        ),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(InputError, match=f"^cavity.{message}"):
        load_case(PILLBOX, settings)
