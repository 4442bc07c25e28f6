"""What a scattering run leaves for its users: S at any frequency, its fields, and files for other programs."""

import csv
import io
import sys
from dataclasses import replace

import h5py
import numpy as np
import pytest
import skrf
from harness import ROOT, execute, json_of

import parhodge
from parhodge.base.units import LIGHT_SPEED, MU_0
from parhodge.cli import main
from parhodge.plots.choice import Choice
from parhodge.plots.pictures import draw
from parhodge.results.export.touchstone import touchstone_text
from parhodge.results.files.stored_run import StoredRun
from parhodge.results.model import PortRow

VACUUM_OHMS = MU_0 * LIGHT_SPEED
A, B, LENGTH = 22.86, 10.16, 20.0
STRAIGHT = {
    "geometry": {"unit": "mm", "shape": "box", "size": [A, B, LENGTH]},
    "mesh": {"degree": [7, 2, 8], "elements": 1},
    "problem": {"kind": "scattering", "band": ["8 GHz", "12 GHz"], "samples": 3},
    "ports": [{"wall": "z = 0"}, {"wall": f"z = {LENGTH}"}],
    "probes": {"points": [[5, 3, 7]]},
    "output": {"xdmf": True},
}
POINTS = np.array([[5.0, 3, 7], [14, 9, 18]])


@pytest.fixture(scope="module")
def straight(tmp_path_factory):
    path = tmp_path_factory.mktemp("sweep") / "straight.h5"
    return parhodge.solve(STRAIGHT, path), path


def beta(hertz):
    """In 1/mm."""
    return np.sqrt((2e-3 * np.pi * hertz / LIGHT_SPEED) ** 2 - (np.pi / A) ** 2)


def wave(points, hertz, port=0):
    """E and H of TE10 at 1 W, from one of the two ends."""
    x, _, z = points.T
    k = 2e-3 * np.pi * hertz / LIGHT_SPEED
    peak = np.sqrt(4 * VACUUM_OHMS * k / beta(hertz) / (1e-6 * A * B))
    phasor = peak * np.exp(-1j * beta(hertz) * (LENGTH - z if port else z))
    across = phasor * np.sin(np.pi * x / A)
    along = 1j * np.pi / A * phasor * np.cos(np.pi * x / A)
    electric = np.column_stack([0 * x, across, 0 * x])
    return electric, np.column_stack([(2 * port - 1) * beta(hertz) * across, 0 * x, along]) / (k * VACUUM_OHMS)


def test_a_solution_and_its_file_give_s_and_the_fields_between_the_samples(straight):
    solution, path = straight
    for run in (solution, parhodge.load(path)):
        assert run.frequencies_hz == pytest.approx([8e9, 10e9, 12e9])
        assert run.scattering("9.3 GHz") == pytest.approx(
            np.exp(-1j * beta(9.3e9) * LENGTH) * np.eye(2)[::-1], abs=1e-6
        )
        assert run.scattering(run.frequencies_hz) == pytest.approx(run.scattering(), abs=1e-12)
        for port, hertz in ((0, None), (1, 11.2e9)):
            for read, exact in zip((run.electric, run.magnetic), wave(POINTS, hertz or 1e10, port)):
                assert read(POINTS, port=port, frequency=hertz) == pytest.approx(exact, abs=2e-3 * abs(exact).max())
        assert run.evaluate(POINTS, 1) == pytest.approx(run.electric(POINTS, port=1))


def test_probes_and_paraview_have_the_field_of_each_row(straight):
    solution, path = straight
    probes = solution.summary["probes"]["points"]
    values = np.array(probes["field"]) + 1j * np.array(probes["field_imag"])
    assert values[:, 0] == pytest.approx(np.array([wave(POINTS, 1e10, port)[0][0] for port in (0, 1)]), abs=2)
    with h5py.File(path) as file:
        names = {name for name in file["grid/frames/0"] if "derivative" not in name}
    assert names == {"row_1", "row_1_imag", "row_2", "row_2_imag"}


def test_the_turned_twin_of_a_section_has_its_own_field(tmp_path):
    case = {
        "geometry": {"unit": "mm", "shape": "cylinder", "radius": 10, "height": 12},
        "mesh": {"degree": 6, "elements": 1},
        "problem": {"kind": "scattering", "frequencies": ["10 GHz", "11 GHz"], "azimuthal": "all"},
        "ports": [{"wall": "z = 0", "modes": 2}, {"wall": "z = 12", "modes": 2}],
    }
    solution = parhodge.solve(case, tmp_path / "round.h5")
    assert "section" in solution.summary
    for run in (solution, parhodge.load(tmp_path / "round.h5")):
        fields = np.array([run.electric([0, 0, 0], mode, frequency=10.5e9)[0] for mode in (0, 1)])
        assert fields / fields[0, 0].real == pytest.approx(np.eye(2, 3), abs=1e-3)
        assert fields[0, 0].real > 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda run: run.scattering([9e9, 13e9]), "frequencies: 13 GHz lies outside the 8 GHz to 12 GHz"),
        (lambda run: run.electric(POINTS, frequency=10), "frequency: 10 Hz lies outside"),
        (lambda run: run.electric(POINTS, port=2), "port: there is no 2"),
        (lambda run: run.electric(POINTS, mode=1), "mode: there is no 1.* chosen by port"),
        (lambda run: run.magnetic(POINTS, gradient=1e6), "gradient: it applies to a cavity"),
    ],
)
def test_what_the_model_cannot_give_is_refused(straight, call, message):
    with pytest.raises(parhodge.InputError, match=message):
        call(straight[0])


def test_a_damaged_model_is_noticed(straight, tmp_path):
    straight[0].save(tmp_path / "copy.h5")
    with h5py.File(tmp_path / "copy.h5", "r+") as file:
        file["model/shifts"][0] = 1.0
    with pytest.raises(parhodge.InputError, match="damaged"):
        parhodge.load(tmp_path / "copy.h5").scattering(9e9)
    assert main(["show", str(tmp_path / "copy.h5")]) == 2


def made_up(path, impedances):
    """A run with S of any size, in which no two entries are equal."""
    run = StoredRun(path).result
    size = len(impedances)
    s = np.random.default_rng(size).normal(size=(3, size, size, 2)) @ [0.2, 0.2j]
    rows = [PortRow(port, 1, "TEM" if ohms else "TE", 0.0, ohms) for port, ohms in enumerate(impedances, 1)]
    return replace(run.problem, s=s, ports=rows), run


def network(path, sweep, run, reference=None):
    path.write_text(touchstone_text(sweep, run, path, reference), encoding="ascii")
    return skrf.Network(str(path))


@pytest.mark.parametrize("size", [1, 2, 3, 5])
@pytest.mark.parametrize("lines", ["waveguides", "equal", "mixed"])
def test_scikit_rf_reads_our_touchstone_files(straight, tmp_path, size, lines):
    impedances = {"waveguides": [None] * 5, "equal": [75.0] * 5, "mixed": [50.0, 17.8, None, 93.0, 50.0]}[lines][:size]
    sweep, run = made_up(straight[1], impedances)
    path = tmp_path / f"part.s{size}p"
    read = network(path, sweep, run)
    assert read.f == pytest.approx(sweep.frequencies_hz, rel=1e-15)
    assert read.s == pytest.approx(sweep.s, abs=1e-12)
    assert read.z0[0] == pytest.approx([ohms or 1 for ohms in impedances])
    text = path.read_text()
    assert ("[Version] 2.0" in text) == (lines == "mixed" and size > 1)
    counts = [len(line.split()) for line in text.splitlines() if line[0] not in "!#["]
    assert counts == 3 * {1: [3], 2: [9], 3: [7, 6, 6], 5: [9, 2, *[8, 2] * 4]}[size]


def test_a_reference_renormalises_lines_as_scikit_rf_does(straight, tmp_path):
    sweep, run = made_up(straight[1], [75.0, 17.8, 50.0])
    expected = network(tmp_path / "own.ts", sweep, run)
    expected.renormalize(50)
    read = network(tmp_path / "fifty.s3p", sweep, run, "50 ohm")
    assert read.s == pytest.approx(expected.s, abs=1e-9) and np.all(read.z0 == 50)


def test_a_warning_stays_a_comment(straight, tmp_path):
    sweep, run = made_up(straight[1], [None])
    warning = "ports.1.wall: 'µ\n# MHz Z MA R 3\r1 2 3' " + "x" * 70 + " port impedance 7 0 gamma 1 1"
    read = network(tmp_path / "odd.s1p", sweep, replace(run, warnings=[warning]))
    assert read.s == pytest.approx(sweep.s, abs=1e-12) and np.all(read.z0 == 1)


def test_export_writes_touchstone_and_csv(straight, tmp_path, capsys):
    path = str(straight[1])
    assert main(["export", path, "-o", str(tmp_path / "line.S2P"), "--samples", "9"]) == 0
    read = skrf.Network(str(tmp_path / "line.S2P"))
    assert read.s[:, 1, 0] == pytest.approx(np.exp(-1j * beta(np.linspace(8e9, 12e9, 9)) * LENGTH), abs=1e-5)
    assert main(["export", path]) == 0
    rows = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    assert [float(row["arg S21 [deg]"]) for row in rows] == pytest.approx(read.s_deg[::4, 1, 0])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["-o", "line.s3p"], "must end in .s2p"),
        (["-o", "line.s2p", "--reference", "-50"], "--reference: expected a positive"),
        (["-o", "line.s2p", "--port", "2"], "--port: it applies to --line"),
        (["-o", "line.csv", "--reference", "50"], "--reference: it does not apply"),
        (["-o", "line.csv", "--samples", "1"], "--samples: must be from 2"),
        (["-o", "line.vtu", "--at", "7 GHz"], "--at: 7 GHz lies outside"),
        (["-o", "line.vtu", "--port", "3"], "--port: there is no 3"),
        (["-o", "line.snp"], "output: .snp is not written"),
        (["-o", "map.h5"], "--grid: an openPMD map needs it"),
    ],
)
def test_export_refuses_and_writes_nothing(straight, tmp_path, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tmp_path)
    assert main(["export", str(straight[1]), *words]) == 2
    assert message in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_vtk_reads_the_field_of_a_port_at_any_frequency(straight, tmp_path):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    assert main(["export", str(straight[1]), "-o", str(tmp_path / "e.vtu"), "--at", "9 GHz", "--port", "2"]) == 0
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(tmp_path / "e.vtu"))
    sizes = vtkCellSizeFilter()
    sizes.SetInputConnection(reader.GetOutputPort())
    sizes.Update()
    grid = sizes.GetOutput()
    real, imaginary = (vtk_to_numpy(grid.GetPointData().GetArray(name)) for name in ("E", "E_imag"))
    assert real + 1j * imaginary == pytest.approx(wave(vtk_to_numpy(grid.GetPoints().GetData()), 9e9, 1)[0], abs=3)
    assert vtk_to_numpy(grid.GetCellData().GetArray("Volume")).sum() == pytest.approx(A * B * LENGTH)


def test_the_pictures_of_s_show_a_straight_guide(straight):
    def curve(**options):
        axes = draw(straight[1], Choice(entries="S21", **options)).axes[0]
        return axes.lines[0].get_data()

    assert curve()[1] == pytest.approx(0, abs=1e-6)
    gigahertz, degrees = curve(picture="phase", zoom="9 GHz:10 GHz")
    assert gigahertz[[0, -1]] == pytest.approx([9, 10])
    shown = ~np.isnan(degrees)
    assert np.exp(1j * np.radians(degrees[shown])) == pytest.approx(
        np.exp(-20j * beta(1e9 * gigahertz[shown])), abs=1e-5
    )
    gigahertz, nanoseconds = curve(picture="delay")
    group_velocity = LIGHT_SPEED * np.sqrt(1 - (LIGHT_SPEED / (2e6 * A * gigahertz)) ** 2)
    assert nanoseconds == pytest.approx(1e6 * LENGTH / group_velocity, rel=1e-4)
    assert np.hypot(*curve(smith=True)) == pytest.approx(1)
    assert straight[0].plot(at="9 GHz", port=1, slice="y=5").axes[0].get_title() == "1 W into port 2, 9 GHz, at y = 5"


SCRIPT = f"""
import json, parhodge
from mpi4py import MPI
solution = parhodge.solve({STRAIGHT!r}, settings={{"mesh.degree": 3, "mesh.elements": [3, 1, 4]}})
solution.save("saved.h5")
solution.touchstone("saved.s2p")
figure = solution.plot("saved.png")
read = lambda run: [run.magnetic([5, 3, 7], port=1, frequency=9e9), run.coefficients(1), run.scattering(9e9)]
misfits = [float(abs(a - b).max() / abs(b).max()) for a, b in zip(read(solution), read(parhodge.load("saved.h5")))]
report = MPI.COMM_WORLD.gather([figure is not None, max(misfits)])
if report:
    print(json.dumps(report))
"""


@pytest.mark.slow
def test_a_solution_on_two_ranks_saves_and_plots_itself(tmp_path):
    report = json_of(execute([sys.executable, "-c", SCRIPT], ranks=2, cwd=tmp_path))
    assert report == [[True, pytest.approx(0, abs=1e-12)], [False, pytest.approx(0, abs=1e-12)]]
    assert {path.suffix for path in tmp_path.iterdir()} == {".h5", ".xdmf", ".s2p", ".png"}


def test_a_released_sweep_still_gives_s_and_its_fields():
    """Its ports hold one material and two, and its walls are lossy, so it has every part of a small model."""
    result = parhodge.load(ROOT / "tests" / "fixtures" / "format_2_scattering.h5")
    assert result.scattering(result.frequencies_hz) == pytest.approx(result.scattering(), abs=1e-10)
    middle = result.frequencies_hz[1]
    assert result.electric(POINTS, frequency=middle) == pytest.approx(result.evaluate(POINTS), abs=1e-6)
