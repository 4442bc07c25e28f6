import shutil
import sys

import numpy as np
import pytest
from harness import example, execute
from matplotlib.image import imread
from matplotlib.quiver import Quiver
from study_samples import made_up_runs

import parhodge
from drivers.spectra import sector_eigenvalues
from parhodge.cli import main
from parhodge.plots.choice import Choice
from parhodge.plots.pictures import draw
from parhodge.plots.signal import amplitude_spectrum, peaks
from parhodge.plots.surfaces import Sampled
from parhodge.results.files.stored_run import StoredRun
from parhodge.workflows.study.stored import Study, write_study

SECTOR = {"shape": "sector", "radii": [1, 2], "angle": "pi/2"}
BOX = {"shape": "box", "size": [2, 1]}
SOURCE = {"kind": "source", "form": 0}
CASES = {
    "line": ({"shape": "box", "size": [2]}, SOURCE | {"exact": "x**2"}, 2),
    "plane": (BOX, SOURCE | {"exact": "x*x*y - y"}, 2),
    "solid": (SECTOR | {"height": 1}, SOURCE | {"exact": "x + 2*y - z"}, [1, 6, 1]),
    "modes": (BOX | {"unit": "mm"}, {"kind": "eigen", "form": 1, "modes": 3}, 6),
    "hyper": ({"shape": "box", "size": [1, 1, 1, 1]}, SOURCE | {"source": 1}, 1),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    for name, (geometry, problem, elements) in CASES.items():
        case = {"geometry": geometry, "mesh": {"elements": elements}, "problem": problem}
        parhodge.solve(case | {"boundary": {"natural": ["umin"] * (name == "plane")}}, folder / f"{name}.h5")
    pulse = {"mesh.elements": [6, 12], "problem.end_time": 100, "output.snapshots": 0}
    parhodge.solve(example("pulse"), folder / "pulse.h5", settings=pulse | {"probes.points": [[0.45, 1.25], [5, 5]]})
    return folder


def picture(folder, name, **options):
    return draw(folder / f"{name}.h5", Choice(**options)).axes


def painted(axes):
    """The corners of the triangles, and the value at each."""
    mesh = axes.collections[0]
    return mesh._triangulation.x, mesh._triangulation.y, np.asarray(mesh.get_array())


def test_a_1d_field_and_its_derivative(folder):
    x, u = picture(folder, "line")[0].lines[0].get_data()
    np.testing.assert_allclose(u, x**2, atol=1e-9)
    x, slope = picture(folder, "line", derivative=True)[0].lines[0].get_data()
    np.testing.assert_allclose(slope, 2 * x, atol=1e-9)
    assert (x[0], x[-1]) == (0, 2)


def test_a_2d_field_is_to_scale_with_white_at_zero(folder):
    axes = picture(folder, "plane")[0]
    x, y, u = painted(axes)
    np.testing.assert_allclose(u, x * x * y - y, atol=1e-8)
    assert axes.collections[0].get_clim() == pytest.approx((-3, 3))
    assert (axes.get_aspect(), axes.get_xlabel(), axes.get_ylabel()) == (1, "x", "y")


def test_a_vector_has_its_magnitude_and_arrows_or_one_component(folder):
    axes = picture(folder, "plane", derivative=True)[0]
    x, y, size = painted(axes)
    np.testing.assert_allclose(size, np.hypot(2 * x * y, x * x - 1), atol=1e-8)
    (arrows,) = (item for item in axes.collections if isinstance(item, Quiver))
    assert len(arrows.X) > 190
    # Arrows are interpolated linearly between samples 1/80 apart.
    np.testing.assert_allclose([arrows.U, arrows.V], [2 * arrows.X * arrows.Y, arrows.X**2 - 1], atol=1 / 80**2)
    x, _, part = painted(picture(folder, "plane", derivative=True, component="y")[0])
    np.testing.assert_allclose(part, x * x - 1, atol=1e-8)


def test_modes_count_from_one_and_carry_units(folder):
    axes = picture(folder, "modes", mode=1)[0]
    x, _, size = painted(axes)
    np.testing.assert_allclose(size / size.max(), np.sin(np.pi * x / 2), atol=3e-3)
    assert axes.get_xlabel() == "x [mm]" and axes.get_title() == "Mode 1, 74950 MHz, at 1 J/m"


def test_a_slice_lies_on_its_physical_plane(folder):
    axes = picture(folder, "solid", slice="y=0.6")[0]
    x, z, u = painted(axes)
    np.testing.assert_allclose(u, x + 1.2 - z, atol=1e-3)
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("x", "z")


@pytest.mark.parametrize(
    ("normal", "level", "area"),
    [(2, 0.3, 0.75 * np.pi), (2, 0, 0.75 * np.pi), (2, 1, 0.75 * np.pi), (0, 0.6, 3.64**0.5 - 0.8), (1, 0, 1)],
)
def test_a_cut_covers_the_section_once(folder, normal, level, area):
    surface = Sampled(StoredRun(folder / "solid.h5"), 40).cut(normal, level)
    assert surface.areas().sum() == pytest.approx(area, rel=1e-3)


def test_the_default_slice_avoids_a_nodal_plane(tmp_path):
    problem = SOURCE | {"exact": "(z - 0.5)*(x - 0.5)"}
    case = {"geometry": {"shape": "box", "size": [1, 1, 1]}, "mesh": {"elements": 1}, "problem": problem}
    parhodge.solve(case, tmp_path / "odd.h5")
    assert picture(tmp_path, "odd")[0].get_title().endswith("at y = 0.5")


def test_the_mesh_names_each_face_where_it_is(folder):
    axes = picture(folder, "plane", picture="mesh")[0]
    places = {text.get_text(): text.xy for text in axes.texts}
    assert places == {"umin": (0, 0.5), "umax": (2, 0.5), "vmin": (1, 0), "vmax": (1, 1)}
    key = [text.get_text() for text in axes.figure.legends[0].texts]
    assert key[1:3] == ["3 essential walls: umax, vmin, vmax", "1 natural wall: umin"]
    for name, faces in (("line", 2), ("solid", 6)):
        views = picture(folder, name, picture="mesh")
        views[0].figure.draw_without_rendering()
        assert len({text.get_text() for axes in views for text in axes.texts} - set("xyz")) == faces


def test_several_modes_give_a_spectrum(folder):
    numbers, megahertz = picture(folder, "modes")[0].lines[0].get_data()
    assert list(numbers) == [1, 2, 3]
    np.testing.assert_allclose(megahertz, 299_792.458 * np.array([1 / 4, 1 / 2, 1 / 2]), rtol=1e-4)


def test_the_labelled_peaks_of_a_pulse_are_eigenfrequencies(folder):
    labels = sorted(float(text.get_text()) for text in picture(folder, "pulse")[1].texts)
    step = parhodge.load(folder / "pulse.h5").summary["time_step"]
    exact = np.sqrt(sector_eigenvalues([1, 2], np.pi / 2, 30))
    leapfrog = 2 / step * np.arcsin(exact * step / 2)
    resolved = [label for label in labels if label < 7]
    assert len(resolved) >= 4 and resolved[0] == pytest.approx(exact[0], rel=1e-3)
    for label in resolved:
        assert np.abs(label / leapfrog - 1).min() < 1e-3


def test_peaks_give_frequency_and_amplitude_without_side_lobes():
    time = np.linspace(0, 60, 2000)
    signal = np.stack([7 + 2 * np.cos(1.234 * time), 0.3 * np.sin(5.678 * time)], axis=1)
    places, heights = peaks(*amplitude_spectrum(time, signal))
    assert places == pytest.approx([1.234, 5.678], abs=5e-4) and heights == pytest.approx([2, 0.3], rel=0.02)


def study_picture(tmp_path, runs, **options):
    runs = [{"converged": True, "mesh_size": 1 / run["settings"].get("mesh.elements", 1)} | run for run in runs]
    write_study(Study(made_up_runs(runs), [], {}), tmp_path / "study.h5", force=False)
    axes = picture(tmp_path, "study", **options)
    axes[0].figure.draw_without_rendering()
    return axes


def test_a_study_has_slopes_and_its_text_is_not_mathtext(tmp_path):
    name = r"$\nonsense_{$.txt"
    runs = [
        {"settings": {"mesh.elements": n, "geometry.file": name}, "errors": {"l2": n**-4, "hd": n**-3}} for n in (2, 5)
    ]
    l2, hd = study_picture(tmp_path, runs)
    assert hd.get_legend().texts[0].get_text() == f"geometry.file = {name}: slope 3.00"
    np.testing.assert_allclose(l2.lines[0].get_data(), [[1 / 2, 1 / 5], [2**-4, 5**-4]])


def test_a_study_of_eigenvalues_draws_the_chosen_mode(tmp_path):
    runs = [{"settings": {"mesh.elements": n}, "eigenvalues": [1 + n**-2, 3 + n**-6]} for n in (2, 3, 5)]
    assert study_picture(tmp_path, runs, mode=2)[1].get_legend().texts[0].get_text() == "slope 6.00"


def test_a_study_with_a_unit_draws_frequencies_and_passes_over_missing_modes(tmp_path):
    spectra = {2: [], 3: [4e9], 4: [3e9, 5e9], 6: [2.5e9, 4.5e9]}
    runs = [
        {"settings": {"mesh.elements": n}, "frequencies_hz": hertz, "eigenvalues": [f * f for f in hertz]}
        for n, hertz in spectra.items()
    ]
    values, changes = study_picture(tmp_path, runs)
    assert values.get_ylabel() == "frequency 1 [MHz]"
    np.testing.assert_array_equal(values.lines[0].get_ydata(), [np.nan, 4000, 3000, 2500])
    np.testing.assert_array_equal(changes.lines[0].get_ydata(), [np.nan, np.nan, 500])


def test_a_study_on_one_mesh_is_drawn_against_its_key(tmp_path):
    runs = [{"settings": {"geometry.file": name}, "eigenvalues": [len(name)]} for name in ("a", r"$\no{$")]
    (axes,) = study_picture(tmp_path, runs)
    assert [text.get_text() for text in axes.get_xticklabels()] == ["a", r"$\no{$"]
    assert list(axes.lines[0].get_ydata()) == [1, 6]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("modes.h5 --mode 4", "this file holds 3"),
        ("modes.h5 --component z", "has only x and y"),
        ("modes.h5 --picture mesh --mode 1", "does not apply to the mesh"),
        ("plane.h5 --component x", "is a scalar"),
        ("plane.h5 --picture spectrum", "it offers field, mesh"),
        ("plane.h5 --slice z=1", "applies to 3D"),
        ("plane.h5 -o figure.h5", "must end in"),
        ("solid.h5 --slice z=1.5", "misses the domain"),
        ("solid.h5 --slice r=1", "expected x, y or z"),
        ("pulse.h5 --field h", "the fields are e, b"),
        ("pulse.h5 --field b --derivative", "a 2-form in 2D has none"),
        ("pulse.h5 --probe 2", "outside the domain"),
        ("hyper.h5", "up to 3 dimensions"),
        ("absent.h5", "no such file"),
    ],
)
def test_options_that_do_not_fit_are_refused(folder, monkeypatch, capsys, words, cause):
    monkeypatch.chdir(folder)
    assert main(["plot", *words.split()]) == 2
    assert cause in capsys.readouterr().err and not list(folder.glob("*.png"))


def test_the_command_needs_no_mpi_or_display_and_replaces_only_with_force(folder, tmp_path):
    shutil.copy(folder / "plane.h5", tmp_path)
    (tmp_path / "matplotlibrc").write_text("backend: TkAgg\ntext.usetex: True\n")
    (tmp_path / "plane.png").write_text("mine")
    assert main(["plot", str(tmp_path / "plane.h5"), "-o", str(tmp_path / "plane.png")]) == 2
    assert (tmp_path / "plane.png").read_text() == "mine"
    script = "import sys; sys.modules.update(mpi4py=None, petsc4py=None); import parhodge.cli as c; exit(c.main())"
    done = execute([sys.executable, "-c", script, "plot", "plane.h5", "--force"], cwd=tmp_path, env={"DISPLAY": ""})
    assert done.returncode == 0, done.stderr
    assert imread(tmp_path / "plane.png")[..., :3].std() > 0.1
