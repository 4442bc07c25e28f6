"""Pictures of cases before any solve, and of results on several patches."""

import sys

import numpy as np
import pytest
from harness import execute
from matplotlib.image import imread
from matplotlib.text import Annotation
from patchwork import blocks, l_patches, polynomial, write_squares

import parhodge
from parhodge.case import to_toml
from parhodge.cli import main
from parhodge.plots.case_sketch import case_sketch
from parhodge.plots.choice import Choice
from parhodge.plots.mesh import draw_mesh
from parhodge.plots.pictures import draw
from parhodge.plots.surfaces import Sampled
from parhodge.results.files.stored_run import StoredRun
from parhodge.workflows.loading import load_case

T_JUNCTION = {"patches": [{"map": ["u", "v"]}, {"map": ["1 + u", "v/2"]}, {"map": ["1 + u", "0.5 + v/2"]}]}


def sketch_of(folder, geometry, *settings):
    (folder / "case.toml").write_text(to_toml({"geometry": geometry}))
    return case_sketch(folder / "case.toml", settings)[0]


def labels(axes):
    return {text.get_text(): text.xy for text in axes.texts if isinstance(text, Annotation)}


def key(figure):
    return [text.get_text() for text in figure.legends[0].texts]


def solved(folder, case):
    parhodge.solve(case, folder / "out.h5")
    return folder / "out.h5"


def test_patches_and_walls_are_named_where_they_are(tmp_path):
    figure = draw_mesh(sketch_of(tmp_path, l_patches(), "boundary.natural=[x = 0]"))
    places = labels(figure.axes[0])
    wanted = {
        "1": (0.5, 0.5),
        "2": (2, 0.5),
        "3": (0.5, 1.5),
        "2:vmax": (3, 0.5),
        "3:vmin": (0.5, 2),
        "3:umax": (0, 1.5),
    }
    assert {name: places[name] for name in wanted} == wanted
    assert sum(":" in name for name in places) == 8
    assert {"2 natural walls: 1:umin, 3:umax", "2 interfaces", "y = 1   2:umax"} <= set(key(figure))


def test_each_plane_in_the_key_names_its_walls_in_a_case(tmp_path):
    geometry = {"patches": [{"map": ["u/3", "v - 1e-3"]}, {"map": ["1/3 + 1000*pi*u", "v - 1e-3"]}]}
    planes = sketch_of(tmp_path, geometry).planes
    assert len(planes) == 4
    for plane, faces in planes.items():
        tables = {"geometry": geometry, "problem": {"kind": "eigen", "form": 0}, "boundary": {"natural": [plane]}}
        assert sorted(load_case(tables).boundary.natural) == faces


def test_seams_collapsed_faces_and_periodic_pairs_are_told_apart(tmp_path):
    rod = {"shape": "sector", "radii": [0, 1], "angle": "2*pi", "height": 2}
    figure = draw_mesh(sketch_of(tmp_path, rod, "boundary.periodic=[[0, 0, 2]]"))
    assert key(figure)[1:5] == ["1 essential wall: umax", "1 seam", "1 periodic pair", "1 collapsed face: umin"]
    front, back, through = (set(labels(axes)) for axes in figure.axes)
    assert (front, back, through) == ({"umax", "wmax ↔ wmin"}, {"umax", "wmin ↔ wmax"}, {"umin", "vmin = vmax"})


def test_a_wall_of_a_solid_is_labelled_in_the_view_that_shows_it(tmp_path):
    """The front is seen from large x, small y and large z. One of the two boxes is left-handed."""
    geometry = {"patches": [{"map": ["u", "v", "w"]}, {"map": ["2 - u", "v", "w"]}]}
    front, back, through = (set(labels(axes)) for axes in draw_mesh(sketch_of(tmp_path, geometry)).axes)
    assert front == {"2:umin", "1:vmin", "2:vmin", "1:wmax", "2:wmax"}
    assert back == {"1:umin", "1:vmax", "2:vmax", "1:wmin", "2:wmin"}
    assert through == {"1", "2"}


def test_names_from_the_file_are_shown_once_and_stay_text(tmp_path):
    geometry = write_squares(tmp_path / "squares.txt", 2)
    with (tmp_path / "squares.txt").open("a") as file:
        file.write("BOUNDARY 1\n1\n1 1\n$\\no{$\n1\n2 2\n")
    figure = draw_mesh(sketch_of(tmp_path, geometry))
    figure.draw_without_rendering()
    assert {'1:umin "1"', '2:umax "$\\no{$"'} <= set(labels(figure.axes[0]))


def test_many_walls_are_labelled_by_their_planes(tmp_path):
    places = labels(draw_mesh(sketch_of(tmp_path, blocks(41, 5))).axes[0])
    assert set(places) == {"x = 0", "x = 41", "y = 0", "y = 5"}
    assert (places["x = 41"][0], places["y = 5"][1]) == (41, 5)


def test_a_refused_domain_is_drawn_with_its_fault_marked(tmp_path, monkeypatch, capsys):
    sketch = sketch_of(tmp_path, T_JUNCTION)
    assert [sketch.name(face) for face in sketch.blamed] in (["1:umax", "2:umin"], ["1:umax", "3:umin"])
    assert [spot[0] for spot in sketch.spots] == [1]
    monkeypatch.chdir(tmp_path)
    assert main(["plot", "case.toml"]) == 2
    assert "T-junction" in capsys.readouterr().err and imread("case-domain.png")[..., :3].std() > 0.05


@pytest.mark.parametrize(
    "geometry",
    [
        {"map": ["u*(1 - u)", "v"]},
        {"map": ["log(u - 0.2)", "v", "w"]},
        {"patches": [{"map": ["u"]}, {"map": ["0.5 + u"]}]},
        {"patches": [{"map": ["u", "v", "w"]}, {"map": ["1.0001 + u", "v", "w"]}]},
    ],
)
def test_maps_that_fold_overlap_or_miss_are_drawn_too(tmp_path, geometry):
    sketch = sketch_of(tmp_path, geometry)
    draw_mesh(sketch).draw_without_rendering()
    assert sketch.refusal.startswith("geometry")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("case.toml --mode 1", "does not apply to the mesh"),
        ("case.toml --set mesh.elemnts=2", "did you mean"),
        ("case.toml --set geometry.size=[1,1,1,1]", "up to 3 dimensions"),
        ("out.h5 --set mesh.elements=2", "applies to a case file"),
    ],
)
def test_options_that_do_not_fit_a_case_are_refused(tmp_path, monkeypatch, capsys, words, cause):
    sketch_of(tmp_path, {"shape": "box", "size": [1]})
    monkeypatch.chdir(tmp_path)
    assert main(["plot", *words.split()]) == 2
    assert cause in capsys.readouterr().err and not list(tmp_path.glob("*.png"))


def test_a_case_is_drawn_without_mpi(tmp_path):
    (tmp_path / "my.case").write_text(to_toml(polynomial(l_patches(thick=True), "x")))
    script = "import sys; sys.modules.update(mpi4py=None, petsc4py=None); import parhodge.cli as c; exit(c.main())"
    done = execute([sys.executable, "-c", script, "plot", "my.case", "--set", "mesh.elements=1"], cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert imread(tmp_path / "my-domain.png")[..., :3].std() > 0.1


def painted(axes):
    mesh = axes.collections[0]
    return mesh._triangulation.x, mesh._triangulation.y, np.asarray(mesh.get_array())


def test_a_field_on_patches_in_2d_and_its_mesh(tmp_path):
    path = solved(tmp_path, polynomial(l_patches(), "x*x - x*y", boundary={"natural": ["x = 3"]}))
    x, y, slope = painted(draw(path, Choice(derivative=True, component="x")).axes[0])
    np.testing.assert_allclose(slope, 2 * x - y, atol=1e-8)
    assert Sampled(StoredRun(path), 20).whole().areas().sum() == pytest.approx(4)
    figure = draw(path, Choice(picture="mesh"))
    assert "1 natural wall: 2:vmax" in key(figure) and labels(figure.axes[0])["2:vmax"] == (3, 0.5)


def test_a_slice_through_patches_is_whole_even_along_an_interface(tmp_path):
    path = solved(tmp_path, polynomial(l_patches(thick=True), "x + 2*y - z", size=1))
    x, z, u = painted(draw(path, Choice(slice="y=0.4")).axes[0])
    np.testing.assert_allclose(u, x + 0.8 - z, atol=1e-4)
    sampled = Sampled(StoredRun(path), 12)
    areas = [sampled.cut(*plane).areas().sum() for plane in [(2, 0.3), (2, 1), (0, 1), (0, 0.5), (1, 2)]]
    assert areas == pytest.approx([4, 4, 1, 2, 1])


def test_a_slice_along_a_seam_has_both_halves(tmp_path):
    tube = {"shape": "sector", "radii": [1, 2], "angle": "2*pi", "height": 1}
    path = solved(tmp_path, polynomial(tube, "z", size=2))
    assert Sampled(StoredRun(path), 40).cut(1, 0).areas().sum() == pytest.approx(2, rel=1e-2)


def test_pieces_that_lie_apart_are_drawn_apart(tmp_path):
    def two(n):
        return {"patches": [{"shape": "box", "size": [1] * n, "origin": [start] * n} for start in (0, 2)]}

    x, u = draw(solved(tmp_path, polynomial(two(1), "x*x")), Choice()).axes[0].lines[0].get_data()
    np.testing.assert_allclose(u, x * x, atol=1e-9)
    assert np.isnan(x).sum() == 1 and np.nanmax(np.diff(x)) < 0.01
    (tmp_path / "out.h5").unlink()
    path = solved(tmp_path, polynomial(two(3), "x", size=1))
    assert draw(path, Choice()).axes[0].get_title().endswith("= 0.5")
    with pytest.raises(parhodge.InputError, match="passes between the pieces"):
        draw(path, Choice(slice="x=1.5"))
