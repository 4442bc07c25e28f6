"""parhodge export, and pictures of fields along lines, against the closed form of a pillbox."""

import csv
import io
import math

import numpy as np
import pytest
from scipy.special import j0, j1, jn_zeros

import parhodge
from parhodge.base.units import EPSILON_0, LIGHT_SPEED, MU_0
from parhodge.cli import main
from parhodge.plots.choice import Choice
from parhodge.plots.pictures import draw

K = jn_zeros(0, 1)[0] / 100
PEAK = math.sqrt(2 / (EPSILON_0 * math.pi * 0.1**2 * 0.08 * j1(100 * K) ** 2))
"""Of TM010 at 1 J."""


@pytest.fixture(scope="module", params=[{"azimuthal": 0}, {}], ids=["section", "3D"])
def pillbox(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("export") / "pillbox.h5"
    case = {
        "geometry": {"shape": "cylinder", "radius": 100, "height": 80, "unit": "mm"},
        "mesh": {"degree": 4, "elements": [6, 2] if request.param else [6, 2, 1], "polar": True},
        "problem": {"kind": "eigen", "form": 1, "modes": 1, **request.param},
        "probes": {"lines": [{"start": [0, -100, 9], "end": [0, 100, 9]}]},
    }
    parhodge.solve(case, path)
    return path


def exported(capsys, path, *words):
    assert main(["export", str(path), *words]) == 0
    titles, *rows = csv.reader(io.StringIO(capsys.readouterr().out))
    return dict(zip(titles, zip(*rows)))


def numbers(table, *titles):
    return np.array([table[title] for title in titles], dtype=float)


def test_the_table_of_modes(pillbox, capsys):
    table = exported(capsys, pillbox, "--modes")
    assert numbers(table, "frequency [Hz]") == pytest.approx(1e3 * K * LIGHT_SPEED / (2 * math.pi), rel=1e-7)
    assert numbers(table, "U [J]") == pytest.approx(1) and table["family"] == ("TM",)
    assert numbers(table, "G [ohm]") == pytest.approx(MU_0 * LIGHT_SPEED * 100 * K * 80 / 360, rel=1e-3)


def test_e_along_a_line_that_leaves_the_domain(pillbox, capsys):
    table = exported(capsys, pillbox, "--line", "-120,0,5:90,0,5:15")
    assert list(table) == ["x [mm]", "y [mm]", "z [mm]", "Ex [V/m]", "Ey [V/m]", "Ez [V/m]"]
    x, field = numbers(table, "x [mm]", "Ez [V/m]")
    assert np.abs(field) == pytest.approx(np.where(x < -100, np.nan, PEAK * j0(K * x)), rel=1e-4, nan_ok=True)


def test_h_on_a_grid(pillbox, capsys):
    table = exported(capsys, pillbox, "--grid", "-50,-60,40:50,30,40:4", "--field", "H")
    x, y, along_x, along_y = numbers(table, "x [mm]", "y [mm]", "Hx [A/m]", "Hy [A/m]")
    around = (x * along_y - y * along_x) / np.hypot(x, y)
    assert len(x) == 16
    assert np.abs(around) == pytest.approx(PEAK * j1(K * np.hypot(x, y)) / (MU_0 * LIGHT_SPEED), rel=1e-3)


def test_a_gradient_scales_the_field(pillbox, capsys):
    field = numbers(exported(capsys, pillbox, "--line", "0,0,0:0,0,80:3", "--gradient", "20 MV/m"), "Ez [V/m]")
    assert np.abs(field) * math.sin(40 * K) / (40 * K) == pytest.approx(20e6, rel=1e-4)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--line", "0,0:1,1:5"], "--line: expected two points in 3D"),
        (["--line", "500,0,0:600,0,0"], "--line: all its points lie outside"),
        (["--grid", "0,0,0:1,1,1:1000"], "--grid: 1,000,000,000 points are too many"),
        (["--grid", "0,0,0:1,1,1:3,3,1"], "--grid: it needs 3 numbers"),
        (["--line", "0,0,0:0,0,1", "--mode", "2"], "--mode: there is no 2"),
        (["--line", "0,0,0:0,0,1", "--field", "b"], "the fields are e, h"),
        (["--modes", "--field", "h"], "--field: it applies to --line"),
        (["--modes", "--force", "-o", None], "is an input"),
    ],
)
def test_bad_requests_are_refused(pillbox, capsys, words, message):
    assert main(["export", str(pillbox), *(word or str(pillbox) for word in words)]) == 2
    assert message in capsys.readouterr().err


def test_pictures_show_the_fields_in_engineers_units(pillbox):
    axes = draw(pillbox, Choice("axis")).axes[0]
    assert axes.get_ylabel() == "E, z component [MV/m]"
    assert np.abs(axes.lines[0].get_ydata()) == pytest.approx(PEAK / 1e6, rel=1e-4)
    y, field = draw(pillbox, Choice(probe=1, field="h")).axes[0].lines[0].get_data()
    y, field = y[y != 0], field[y != 0]  # in 3D a curl on the axis is read a tenth of a span beside it
    assert np.abs(field) == pytest.approx(np.abs(j1(K * y)) * PEAK / (1e3 * MU_0 * LIGHT_SPEED), abs=0.05)
    colours = draw(pillbox, Choice(field="h", slice="x=0")).axes[0].collections[0].get_array()
    assert colours.max() == pytest.approx(0.5819 * PEAK / (1e3 * MU_0 * LIGHT_SPEED), rel=2e-3)


def test_h_of_a_te_mode_is_finite_on_the_axis(tmp_path):
    case = {
        "geometry": {"outline": [[0, 0], [30, 0], [80, 0], [80, 100], [0, 100]], "revolve": True, "unit": "mm"},
        "mesh": {"degree": 5, "elements": 5},
        "problem": {"kind": "eigen", "form": 1, "azimuthal": 0, "modes": 1, "frequency": "2.618 GHz"},
    }
    assert parhodge.solve(case, tmp_path / "te.h5").summary["families"] == ["TE"]
    r, z = np.meshgrid([0, 1e-6, 0.1, 1, 20], [10, 30, 40])
    along = parhodge.load(tmp_path / "te.h5").magnetic(np.stack([r, 0 * r, z], axis=-1).reshape(-1, 3))[:, 2]
    shape = (j0(jn_zeros(1, 1)[0] * r / 100) * np.sin(np.pi * z / 80)).ravel()
    assert along / along[-1] == pytest.approx(shape / shape[-1], rel=1e-2)
