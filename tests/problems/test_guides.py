"""kind = "guide", against closed forms and identities."""

import json
import re
import shlex
import signal

import numpy as np
import pytest
from harness import ROOT, command, example, json_of
from scipy.optimize import brentq
from scipy.special import iv, jn_zeros, jnp_zeros, jv, kv

from parhodge import InputError, ParhodgeError, solve
from parhodge.case import to_toml
from parhodge.cli import main

C = 299_792_458.0
MU_0 = 1.25663706212e-6
VACUUM_OHMS = MU_0 * C
DECIBELS = 20 / np.log(10)
COPPER = {"conductivity": 58e6}


def box(x0, y0, x1, y1):
    return [[x0, y0], [x1, y0], [x1, y1], [x0, y1]]


def guide(geometry, gigahertz, accuracy=1e-7, modes=1, problem=(), **tables):
    frequencies = [1e9 * value for value in gigahertz]
    problem = {"kind": "guide", "frequencies": frequencies, "modes": modes, "accuracy": accuracy, **dict(problem)}
    return {"geometry": {"unit": "mm", **geometry}, "problem": problem, **tables}


def figure(summary, name):
    return np.array([[wave.get(name) for wave in waves] for waves in summary["guide"]], dtype=float)


def wavenumbers(summary):
    return 2 * np.pi * np.array(summary["frequencies_hz"])[:, None] / C


def copper_ohms(k):
    return np.sqrt(k * C * MU_0 / (2 * COPPER["conductivity"]))


WR90 = {"shape": "box", "size": [22.86, 10.16]}
SLAB = {"outline": box(0, 0, 22.86, 5), "regions": [{"name": "slab", "outline": box(0, 0, 7, 5)}]}
CERAMIC = [{"region": "slab", "permittivity": 9.8}]
COAX = {"shape": "sector", "radii": [1.52, 3.5], "angle": "360 deg"}


def test_a_rectangular_guide_has_its_waves_above_and_below_cut_off():
    summary = solve(guide(WR90, [5, 10, 18], modes=5, cavity=COPPER)).summary
    a, b = 22.86e-3, 10.16e-3
    cutoffs = np.pi * np.hypot([1 / a, 2 / a, 0, 1 / a, 1 / a], [0, 0, 1 / b, 1 / b, 1 / b])
    k = wavenumbers(summary)
    beta = np.sqrt(k**2 - cutoffs**2 + 0j)
    runs = beta.real > 0
    assert [wave["family"] for wave in summary["waves"]] == ["TE"] * 4 + ["TM"]
    assert [wave["cutoff_hz"] for wave in summary["waves"]] == pytest.approx(cutoffs * C / 2 / np.pi, rel=1e-7)
    assert figure(summary, "propagation_constant_per_m") == pytest.approx(beta.real, rel=1e-7)
    assert figure(summary, "effective_index") == pytest.approx(beta.real / k, rel=1e-7)
    assert figure(summary, "group_velocity") == pytest.approx(np.where(runs, beta.real / k, np.nan), nan_ok=True)
    assert figure(summary, "wave_impedance_ohm")[2, 3:] == pytest.approx(VACUUM_OHMS * (k / beta)[2, 3].real ** [1, -1])
    assert np.isnan(figure(summary, "impedance_ohm")).all()

    attenuation = figure(summary, "attenuation_db_per_m") / DECIBELS
    assert attenuation[~runs] == pytest.approx(beta.imag[~runs], rel=1e-6)
    per_ohm = copper_ohms(k) / (VACUUM_OHMS * np.where(runs, beta.real, 1) * k)
    te10 = per_ohm[:, 0] * (2 * b * np.pi**2 + a**3 * k[:, 0] ** 2) / (a**3 * b)
    tm11 = per_ohm[2, 4] * 2 * k[2, 0] ** 2 * (a**3 + b**3) / (a * b * (a**2 + b**2))
    assert [*attenuation[1:, 0], attenuation[2, 4]] == pytest.approx([*te10[1:], tm11], rel=1e-4)


def test_a_round_guide_has_its_bessel_waves_and_their_losses():
    summary = solve(guide({"shape": "disk", "radius": 10}, [14], 1e-6, modes=3, cavity=COPPER)).summary
    zeros = np.array([*jnp_zeros(1, 1), *jnp_zeros(1, 1), *jn_zeros(0, 1)])
    (k,) = wavenumbers(summary)
    beta = np.sqrt(k**2 - (zeros / 0.01) ** 2)
    errors = np.abs(figure(summary, "propagation_constant_per_m")[0] / beta - 1)
    assert errors.max() <= summary["error_estimates"][0] <= 1e-6
    shapes = np.where([True, True, False], (zeros / 0.01 / k) ** 2 + 1 / (zeros**2 - 1), 1)
    attenuation = DECIBELS * copper_ohms(k) * k / (0.01 * VACUUM_OHMS * beta) * shapes
    assert figure(summary, "attenuation_db_per_m")[0] == pytest.approx(attenuation, rel=1e-3)


@pytest.mark.parametrize("angle", [360, 90])
def test_a_coaxial_line_has_its_impedance_and_both_losses_whole_or_in_part(angle):
    symmetry = {"symmetry": {"magnetic": ["x = 0", "y = 0"]}} if angle == 90 else {}
    cavity = COPPER | {"loss_tangent": 4e-4}
    case = guide(COAX | {"angle": f"{angle} deg"}, [1e-3, 3], problem={"permittivity": 2.1}, cavity=cavity, **symmetry)
    solution = solve(case)
    summary = solution.summary
    k = wavenumbers(summary)
    ohms = VACUUM_OHMS / (2 * np.pi * 2.1**0.5) * np.log(3.5 / 1.52)
    assert summary["waves"] == [{"family": "TEM", "cutoff_hz": 0}]
    assert figure(summary, "impedance_ohm") == pytest.approx(ohms, rel=1e-7)
    assert figure(summary, "group_velocity") == pytest.approx(2.1**-0.5, rel=1e-10)
    walls = copper_ohms(k) / (4 * np.pi * ohms) * (1 / 1.52e-3 + 1 / 3.5e-3)
    assert figure(summary, "attenuation_db_per_m") == pytest.approx(DECIBELS * (walls + 2e-4 * k * 2.1**0.5), rel=1e-3)
    field_at_one_watt = np.sqrt(2 * ohms) / (2e-3 * np.log(3.5 / 1.52))
    assert solution.evaluate([[1.2, 1.6]])[0] == pytest.approx(field_at_one_watt * np.array([0.6, 0.8]), rel=1e-3)


def slab_beta(k):
    def mismatch(square):
        inside, outside = np.sqrt(k**2 * np.array([9.8, 1]) - square + 0j)
        return (inside / np.tan(7e-3 * inside) + outside / np.tan(15.86e-3 * outside)).real

    return brentq(mismatch, max(9.8 * k**2 - (np.pi / 7e-3) ** 2, 0) + 1e-3, 9.8 * k**2 - 1e-3, xtol=1e-12) ** 0.5


def test_a_slab_has_its_wave_and_its_group_velocity_within_the_estimates_over_a_band():
    case = guide(SLAB, [], 1e-6, materials=CERAMIC, problem={"band": ["3.7 GHz", "9 GHz"], "samples": 8})
    del case["problem"]["frequencies"]
    summary = solve(case).summary
    k = wavenumbers(summary)[:, 0]
    beta, above, below = (np.array([slab_beta(own * factor) for own in k]) for factor in (1, 1 + 1e-6, 1 - 1e-6))
    errors = np.abs(figure(summary, "propagation_constant_per_m")[:, 0] / beta - 1)
    assert np.all(errors <= 3 * np.array(summary["error_estimates"])) and max(summary["error_estimates"]) <= 1e-6
    assert figure(summary, "group_velocity")[:, 0] == pytest.approx(2e-6 * k / (above - below), rel=1e-5)


def test_a_line_with_two_layers_starts_from_its_static_index_and_impedance():
    rings = [COAX | {"radii": radii} for radii in ([1, 2], [2, 3.5])]
    materials = [{"patches": [1], "permittivity": 6}]
    summary = solve(
        guide({"patches": rings}, [*np.geomspace(1e-7, 1e-3, 13), 1, 2, 3, 4, 5, 6], 1e-6, materials=materials)
    ).summary
    index = (np.log(3.5) / (np.log(2) / 6 + np.log(1.75))) ** 0.5
    assert summary["waves"][0]["family"] == "quasi-TEM"
    assert figure(summary, "effective_index")[:13] == pytest.approx(index, rel=1e-6)
    assert figure(summary, "impedance_ohm")[:13] == pytest.approx(
        VACUUM_OHMS * np.log(3.5) / (2 * np.pi * index), rel=1e-6
    )


def square_line(recession=0.0, **tables):
    inner, outer = 1 - recession, 3 + recession
    corner = {"outline": [[inner, 0], [outer, 0], [outer, outer], [0, outer], [0, inner], [inner, inner]]}
    return guide(corner, [2], 1e-5, symmetry={"magnetic": ["x = 0", "y = 0"]}, **tables)


def test_the_loss_at_sharp_corners_follows_wheelers_rule():
    summary = solve(square_line(cavity=COPPER)).summary
    wider, narrower = (figure(solve(square_line(step)).summary, "impedance_ohm") for step in (0.01, -0.01))
    slope = (wider - narrower) / 0.02e-3
    expected = (
        DECIBELS * copper_ohms(wavenumbers(summary)) * slope / (2 * VACUUM_OHMS * figure(summary, "impedance_ohm"))
    )
    assert figure(summary, "attenuation_db_per_m") == pytest.approx(expected, rel=2e-3)


def test_a_frequency_exactly_at_cut_off_has_finite_figures():
    summary = solve(guide(WR90, [C / 0.04572 / 1e9, 9], 1e-6, cavity=COPPER)).summary
    json.dumps(summary, allow_nan=False)
    assert summary["guide"][0][0]["effective_index"] < 1e-3
    assert 1 < summary["guide"][0][0]["attenuation_db_per_m"] < 30


def test_three_ranks_agree_with_one_also_where_they_outnumber_the_frequencies(tmp_path):
    case = guide(SLAB, [6, 9], 1e-5, modes=2, materials=CERAMIC, cavity=COPPER, probes={"points": [[3, 2], [12, 1]]})
    (tmp_path / "slab.toml").write_text(to_toml(case))
    alone = solve(case).summary
    together = json_of(command("run", "slab.toml", "--json", ranks=3, cwd=tmp_path))
    for name in ("propagation_constant_per_m", "attenuation_db_per_m"):
        assert figure(together, name) == pytest.approx(figure(alone, name), rel=1e-9)
    fields = [np.array(summary["probes"]["points"]["field"]) for summary in (alone, together)]
    assert fields[1] == pytest.approx(fields[0], abs=1e-6 * np.abs(fields[0]).max())


def test_a_guide_in_which_nothing_propagates_says_so():
    assert "below the first cut-off" in solve(guide(WR90, [1e-8], 1e-3)).summary["warnings"][0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"geometry.size": [20, 10, 30]}, "problem.kind: .* 2D cross-section"),
        ({"problem.form": 0}, "problem.form: must be 1"),
        ({"problem.frequencies": [0, 1e9]}, "problem.frequencies: .* positive"),
        ({"problem.frequencies": [8, "12 GHz"]}, "problem.frequencies: .* ambiguous"),
        ({"problem.frequencies": []}, "problem.frequencies: expected from 1"),
        ({"problem.band": ["8 GHz", "9 GHz"]}, "keep one of them"),
        ({"problem.samples": 5}, "problem.samples: applies only"),
        ({"problem.permittivity": [2, 3]}, "problem.permittivity: must be a scalar"),
        ({"problem.hodge": "l2"}, "problem.hodge"),
        ({"cavity.axis": [[0, 1], [5, 1]]}, "cavity.axis: does not apply"),
    ],
)
def test_a_mistake_is_refused_by_its_key(settings, message):
    with pytest.raises(InputError, match=message):
        solve(guide(WR90, [10]), settings=settings)


@pytest.mark.slow
def test_the_manuals_microstrip_line(tmp_path, monkeypatch):
    page = (ROOT / "docs" / "guides" / "waves.md").read_text()
    (case,), (script,) = (re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL) for language in ("toml", "sh"))
    assert case == example("microstrip").read_text()
    monkeypatch.chdir(tmp_path)
    (tmp_path / "microstrip.toml").write_text(case)
    summary = json_of(command("run", "microstrip.toml", "--json", cwd=tmp_path))
    for line in script.splitlines()[2:]:
        assert main(shlex.split(line)[1:]) == 0
    first = summary["guide"][0][0]
    index, ohms, loss = (first[name] for name in ("effective_index", "impedance_ohm", "attenuation_db_per_m"))
    assert f"index of {index:.2f} and an impedance of {ohms:.1f} Ω, and it loses {loss:.2f} dB/m" in page
    assert f"From {summary['waves'][1]['cutoff_hz'] / 1e9:.1f} GHz" in page


def test_a_long_sweep_of_two_materials_agrees_with_single_frequencies_where_waves_cross():
    def summary(gigahertz):
        case = guide(SLAB, gigahertz, modes=4, materials=CERAMIC, mesh={"degree": 4, "elements": 2}, cavity=COPPER)
        return solve(case, settings={"problem.accuracy": False}).summary

    gigahertz = np.linspace(2, 18, 33)
    swept, single = summary(gigahertz), summary(gigahertz[[3, 13, 19, 26, 31]])
    for name, tolerance in (
        ("propagation_constant_per_m", 1e-9),
        ("group_velocity", 1e-7),
        ("attenuation_db_per_m", 1e-4),
    ):
        assert figure(swept, name)[[3, 13, 19, 26, 31]] == pytest.approx(
            figure(single, name), rel=tolerance, nan_ok=True
        )


def test_a_wave_that_propagates_comes_before_complex_ones():
    """A rod that nearly fills a round guide has complex HE11 waves at 2 GHz, where TM01 already propagates."""

    def circle(r):
        return [[r, 0], *({"to": [r * x, r * y], "centre": [0, 0]} for x, y in ((0, 1), (-1, 0), (0, -1), (1, 0)))]

    rod = {"outline": circle(12.7), "regions": [{"name": "rod", "outline": circle(10)}]}
    summary = solve(guide(rod, [2], 1e-3, 3, materials=[{"region": "rod", "permittivity": 37.6}])).summary
    ((k,),) = wavenumbers(summary)

    def mismatch(beta):
        inside, outside = np.sqrt(37.6 * k**2 - beta**2), np.sqrt(beta**2 - k**2)
        a, b = 10e-3 * outside, 12.7e-3 * outside
        gap = (iv(1, a) * kv(0, b) + kv(1, a) * iv(0, b)) / (iv(0, a) * kv(0, b) - kv(0, a) * iv(0, b))
        return 37.6 * jv(1, 10e-3 * inside) / (inside * jv(0, 10e-3 * inside)) - gap / outside

    first, *pair = summary["guide"][0]
    assert first["propagation_constant_per_m"] == pytest.approx(brentq(mismatch, 43, 60), rel=1e-3)
    assert all(wave["propagation_constant_per_m"] and wave["group_velocity"] is None for wave in pair)


def test_a_pair_of_wires_has_the_impedances_of_its_two_symmetric_halves():
    def impedances(left, **symmetry):
        holes = [box(x, -1, x + 2, 1) for x in (-3, 1) if x > left]
        case = guide({"outline": box(left, -4, 8, 4), "holes": holes}, [1], 1e-3, len(holes), symmetry=symmetry)
        return figure(solve(case).summary, "impedance_ohm")[0].tolist()

    halves = impedances(0, magnetic=["x = 0"]) + impedances(0, electric=["x = 0"])
    assert sorted(impedances(-8)) == pytest.approx(halves, rel=1e-3)


def test_a_run_that_a_signal_stops_between_stages_goes_on_to_the_same_waves(tmp_path, monkeypatch):
    case = guide(SLAB, np.linspace(5, 7, 7), materials=CERAMIC)
    with monkeypatch.context() as patch, pytest.raises(ParhodgeError, match="stopped by a signal"):
        patch.setattr("parhodge.base.parallel.watch._received", [signal.SIGUSR1])
        patch.setattr("parhodge.base.parallel.watch.allow_time_to_save", lambda: None)
        solve(case, tmp_path / "slab.h5")
    summary = solve(case, tmp_path / "slab.h5", resume=True).summary
    exact = list(map(slab_beta, wavenumbers(summary)[:, 0]))
    assert figure(summary, "propagation_constant_per_m")[:, 0] == pytest.approx(exact, rel=1e-7)
    assert len(summary["stages"]) == len(solve(case).summary["stages"])
