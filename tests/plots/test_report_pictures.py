"""What goes into a report on a cavity or a guide: pictures, tables and field maps, against closed forms."""

import csv
import io

import h5py
import numpy as np
import pytest
from harness import example
from matplotlib.collections import LineCollection
from scipy.special import j0, j1, jn_zeros

import parhodge
from parhodge.base.units import EPSILON_0, LIGHT_SPEED, MU_0
from parhodge.cli import main

RADIUS, HEIGHT = 100, 80
K = jn_zeros(0, 1)[0] / RADIUS
PEAK = np.sqrt(2 / (EPSILON_0 * np.pi * 0.1**2 * 0.08 * j1(RADIUS * K) ** 2))
"""Of TM010 at 1 J."""


@pytest.fixture(scope="module")
def pillbox(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "pillbox.h5"
    case = {
        "geometry": {"shape": "cylinder", "radius": RADIUS, "height": HEIGHT, "unit": "mm"},
        "problem": {"kind": "eigen", "form": 1, "modes": 3, "azimuthal": 0, "accuracy": 1e-6},
        "cavity": {"axis": [[0, 0, 0], [0, 0, HEIGHT]]},
    }
    parhodge.solve(case, path)
    return path


@pytest.fixture(scope="module")
def corner():
    """An L-shaped domain, whose first mode has a spike at the inner corner."""
    squares = [{"shape": "box", "size": [1, 1], "origin": origin} for origin in ([0, 0], [-1, 0], [0, -1])]
    problem = {"kind": "eigen", "form": 1, "modes": 1, "accuracy": 1e-3}
    return parhodge.solve({"geometry": {"unit": "m", "patches": squares}, "problem": problem})


def colours(figure):
    return figure.axes[0].collections[0]


def test_the_field_along_the_wall_of_a_pillbox(pillbox):
    _, electric, magnetic = parhodge.load(pillbox).plot(picture="wall").axes
    distance, megavolts = (data[1:] for data in electric.lines[0].get_data())
    assert distance[[0, -1]] == pytest.approx([0, 2 * RADIUS + HEIGHT])
    r = np.minimum(np.minimum(distance, distance[-1] - distance), RADIUS)
    assert megavolts == pytest.approx(1e-6 * PEAK * j0(K * r), abs=0.02)
    assert magnetic.lines[0].get_ydata()[1:] == pytest.approx(1e3 * PEAK / LIGHT_SPEED * j1(K * r), abs=0.1)


def test_r_over_q_stands_over_the_frequencies(pillbox):
    result = parhodge.load(pillbox)
    (axes,) = result.plot(picture="r-over-q").axes
    megahertz, ohms = next(line for line in axes.lines if line.get_label() == "m = 0 TM").get_data()
    assert 1e6 * megahertz == pytest.approx(result.frequencies_hz[:2])
    voltage = 1e-3 * PEAK * 2 / K * np.sin(K * HEIGHT / 2)
    assert ohms[0] == pytest.approx(voltage**2 / (1e3 * K * LIGHT_SPEED), rel=1e-3)


def test_field_lines_of_h_are_circles(pillbox):
    axes = parhodge.load(pillbox).plot(field="h", slice="z=40", field_lines=True).axes[0]
    (lines,) = (part for part in axes.collections if isinstance(part, LineCollection))
    steps = np.concatenate([np.diff(np.hypot(*line.T)) for line in lines.get_segments()])
    assert len(steps) > 200 and np.abs(steps).max() < 0.1


def test_a_title_and_the_table_of_figures_have_the_sure_digits_of_a_frequency(pillbox, corner, capsys):
    exact = LIGHT_SPEED * 1.47562182408**0.5 / (2e6 * np.pi)  # M. Dauge's benchmark
    shown = corner.plot().axes[0].get_title().split(", ")[1].removesuffix(" MHz")
    last_place = 10.0 ** -len(shown.partition(".")[2])
    assert last_place / 10 < corner.summary["error_estimates"][0] * exact <= last_place
    assert float(shown) == pytest.approx(exact, abs=2 * last_place)
    assert main(["show", str(pillbox)]) == 0
    lines = capsys.readouterr().out.splitlines()
    heading = next(number for number, line in enumerate(lines) if "R/Q" in line)
    assert "frequency [MHz]" in lines[heading] and lines[heading + 1].split()[1].startswith("1147.42")


def test_a_spike_at_an_edge_is_cut_off_and_a_zoom_finds_it(corner):
    whole = colours(corner.plot())
    assert whole.colorbar.extend == "max" and whole.norm.vmax < 4 * np.median(whole.get_array().data)
    figure = corner.plot(zoom=[[-0.01, -0.01], [0.02, 0.01]], log=True, range=(1, 50))
    near = colours(figure)
    assert (figure.axes[0].get_xlim(), figure.axes[0].get_ylim()) == ((-0.01, 0.02), (-0.01, 0.01))
    assert (near.norm.vmin, near.norm.vmax, near.norm(50**0.5)) == (1, 50, pytest.approx(0.5))
    x = near._triangulation.x
    assert np.abs(x).max() < 0.03 and len(np.unique(x.round(4))) > 50


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"zoom": "-1,-1:-0.5,-0.5"}, "--zoom: that window holds nothing"),
        ({"zoom": "0,0:1"}, "--zoom: expected two corners"),
        ({"range": "3:3"}, "--range: expected two numbers"),
        ({"range": "0:3", "log": True}, "--range: with --log"),
        ({"field": "h", "field_lines": True}, "--field-lines: they need a whole vector"),
        ({"smith": True}, "--smith: it does not apply"),
        ({"at": "1 GHz"}, "--at: it applies to kind"),
        ({"colour": "red"}, "colour: no such option"),
    ],
)
def test_an_option_that_cannot_be_met_is_refused(corner, options, message):
    with pytest.raises(parhodge.InputError, match=message):
        corner.plot(**options)


@pytest.mark.parametrize("grid", ["0,0:90,80:4,3", "60,-30,80:-30,30,0:4,3,2"], ids=["r and z", "x, y and z"])
def test_an_independent_reader_finds_the_pillbox_in_an_openpmd_map(pillbox, tmp_path, grid):
    beamphysics = pytest.importorskip("beamphysics")
    assert main(["export", str(pillbox), "--grid", grid, "-o", str(tmp_path / "map.h5")]) == 0
    mesh = beamphysics.FieldMesh(str(tmp_path / "map.h5"))
    first, second, z = mesh.meshgrid
    assert mesh.frequency == pytest.approx(1e3 * K * LIGHT_SPEED / (2 * np.pi), rel=1e-6)
    assert (z.min(), z.max()) == (0, pytest.approx(0.08))
    r = first
    around = mesh["Btheta"] if mesh.geometry == "cylindrical" else None
    if around is None:
        r = np.hypot(first, second)
        around = (first * mesh["By"] - second * mesh["Bx"]) / np.maximum(r, 1e-9)
    peak = np.copysign(PEAK, mesh["Ez"][0, 0, 0].real)
    assert mesh["Ez"] == pytest.approx(peak * j0(1e3 * K * r), abs=1e-3 * PEAK)
    # Faraday's law with the standard's exp(-i omega t).
    assert LIGHT_SPEED * around == pytest.approx(-1j * peak * j1(1e3 * K * r), abs=3e-3 * PEAK)


def test_filling_factors_are_the_shares_of_a_static_field(tmp_path, capsys):
    """The gap of a thin cavity holds two layers in series, whose energies go as thickness over permittivity."""
    layer = {"name": "layer", "outline": [[0, 0], [500, 0], [500, 0.3], [0, 0.3]]}
    case = {
        "geometry": {"unit": "mm", "outline": [[0, 0], [500, 0], [500, 1], [0, 1]], "regions": [layer]},
        "mesh": {"degree": 4, "elements": 2},
        "problem": {"kind": "eigen", "form": 1, "modes": 1},
        "materials": [{"region": "layer", "permittivity": 4}],
    }
    (figures,) = parhodge.solve(case, tmp_path / "gap.h5").summary["cavity"]
    assert figures["filling_factors"] == {"layer": pytest.approx(0.075 / 0.775, rel=1e-4)}
    assert main(["export", str(tmp_path / "gap.h5")]) == 0
    (row,) = csv.DictReader(io.StringIO(capsys.readouterr().out))
    assert float(row["filling factor: layer"]) == figures["filling_factors"]["layer"]


def test_a_solution_does_all_that_its_file_does(tmp_path):
    settings = {"mesh.elements": [3, 4], "problem.end_time": 2, "output.snapshots": 0}
    solution = parhodge.solve(example("pulse"), settings=settings)
    solution.save(tmp_path / "saved.h5")
    written = parhodge.solve(example("pulse"), tmp_path / "direct.h5", settings=settings)
    saved, direct = (parhodge.load(tmp_path / f"{name}.h5") for name in ("saved", "direct"))
    assert {name for name in dir(direct) if name[0] != "_"} <= set(dir(solution))
    for run in (solution, saved, written):
        np.testing.assert_equal(run.series(), direct.series())
        np.testing.assert_equal(run.coefficients(field="b"), direct.coefficients(field="b"))
        np.testing.assert_equal(run.knots, direct.knots)
        assert (run.case, run.versions) == (direct.case, direct.versions)
    with pytest.raises(parhodge.InputError, match="exists"):
        solution.save(tmp_path / "saved.h5")
    solution.save(tmp_path / "direct.h5", force=True)
    with pytest.raises(parhodge.InputError, match="another run has replaced"):
        written.series()


def test_a_guide_shows_its_dispersion_its_table_and_the_whole_field_of_a_tm_wave(tmp_path, capsys):
    case = {
        "geometry": {"unit": "mm", "shape": "box", "size": [20, 10]},
        "mesh": {"degree": 8, "elements": 1},
        "problem": {"kind": "guide", "band": ["5 GHz", "35 GHz"], "samples": 7, "modes": 5},
    }
    solution = parhodge.solve(case, tmp_path / "guide.h5")
    gigahertz, index = solution.plot().axes[1].lines[0].get_data()
    cutoff = LIGHT_SPEED / 4e7
    exact = np.sqrt(np.maximum(1 - (cutoff / gigahertz[1:]) ** 2, 0))
    assert np.isnan(index[0]) and index[1:] == pytest.approx(exact, abs=1e-5)
    assert main(["export", str(tmp_path / "guide.h5")]) == 0
    rows = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    assert len(rows) == 35 and rows[0]["group velocity [c]"] == "" and rows[4]["family"] == "TM"
    assert float(rows[5]["effective index"]) == pytest.approx(exact[1])

    # Poynting's vector of TM11 adds up to 1 W, and its E along the guide is in quadrature.
    nodes, weights = np.polynomial.legendre.leggauss(8)
    points = np.stack(np.meshgrid(10 + 10 * nodes, 5 + 5 * nodes), axis=-1).reshape(-1, 2)
    for run in (solution, parhodge.load(tmp_path / "guide.h5")):
        e, h = run.electric(points, 4), run.magnetic(points, 4)
        flux = np.cross(e, h.conj())[:, 2] / 2
        assert 50e-6 * np.outer(weights, weights).ravel() @ flux == pytest.approx(1, rel=1e-5)
        assert not e[:, 2].real.any() and np.abs(h[:, 2]).max() < 1e-9 * np.abs(e).max() / (MU_0 * LIGHT_SPEED)
    with pytest.raises(parhodge.InputError, match="frequency: a guide keeps its fields at .* 20 GHz"):
        solution.electric(points, frequency="10 GHz")


def test_a_field_map_continues_through_mirror_planes(tmp_path):
    case = {
        "geometry": {"unit": "mm", "shape": "box", "size": [50, 40, 20]},
        "mesh": {"degree": [6, 6, 2], "elements": 1},
        "symmetry": {"magnetic": ["x = 0", "y = 0"], "electric": ["z = 0"]},
        "problem": {"kind": "eigen", "form": 1, "modes": 1},
    }
    parhodge.solve(case, tmp_path / "eighth.h5")
    words = ["--grid", "-45,-30,-15:45,30,15:4,3,2", "-o", str(tmp_path / "map.h5")]
    assert main(["export", str(tmp_path / "eighth.h5"), *words]) == 0
    x, y, _ = np.meshgrid(np.linspace(-45, 45, 4), [-30, 0, 30], [-15, 15], indexing="ij")
    with h5py.File(tmp_path / "map.h5") as file:
        mesh = file["ExternalFieldMesh/1"]
        e_z, b_x, b_y = (mesh[name][...] for name in ("electricField/z", "magneticField/x", "magneticField/y"))
    a, b = np.pi / 100, np.pi / 80
    peak = np.copysign(np.sqrt(8 / (EPSILON_0 * 0.1 * 0.08 * 0.04)), e_z[0, 0, 0].real)
    assert e_z / peak == pytest.approx(np.cos(a * x) * np.cos(b * y), abs=1e-4)
    per_slope = 1j * peak / (LIGHT_SPEED * np.hypot(a, b))
    assert b_x / per_slope == pytest.approx(b * np.cos(a * x) * np.sin(b * y), abs=1e-5)
    assert b_y / per_slope == pytest.approx(-a * np.sin(a * x) * np.cos(b * y), abs=1e-5)


def test_loaded_modes_have_their_external_q_and_leave_as_waves(tmp_path, capsys):
    """A line that is shorted behind a ceramic, and matched in front of it."""
    ceramic = {"name": "ceramic", "outline": [[2, 0], [12, 0], [12, 1], [2, 1]]}
    case = {
        "geometry": {"unit": "mm", "outline": [[0, 0], [12, 0], [12, 1], [0, 1]], "regions": [ceramic]},
        "mesh": {"degree": 8, "elements": 1},
        "problem": {"kind": "eigen", "form": 1, "band": ["0.5 GHz", "2.5 GHz"]},
        "materials": [{"region": "ceramic", "permittivity": 100}],
        "ports": [{"wall": "x = 0"}],
    }
    solution = parhodge.solve(case, tmp_path / "loaded.h5")
    assert main(["export", str(tmp_path / "loaded.h5")]) == 0
    rows = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    exact = np.array([1, 3]) * np.pi / 2 / np.log(11 / 9)
    assert [float(row["Q external"]) for row in rows] == pytest.approx(exact, rel=1e-4)
    assert solution.plot().axes[0].get_ylabel() == "frequency [MHz]"
    ((_, e),), ((h,),) = solution.electric([1, 0.5]), 1j * solution.magnetic([1, 0.5])
    assert e / h == pytest.approx(-MU_0 * LIGHT_SPEED, rel=1e-4)
