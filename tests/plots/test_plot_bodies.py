"""The picture of a body, and what `parhodge check` says of it."""

import numpy as np
import pytest
from mesh_samples import bricks, halves, write_mesh

from parhodge.case import to_toml
from parhodge.cli.body_report import body_report
from parhodge.plots.case_sketch import case_sketch
from parhodge.plots.mesh import draw_mesh
from parhodge.plots.raster import NOTHING, rasterise
from parhodge.workflows.loading import load_case

BOX = {"shape": "box", "size": [4, 3, 2]}
PUCK = {"shape": "box", "size": [1, 1, 1], "origin": [1, 1, 0.5], "name": "puck"}
POST = {"shape": "box", "size": [0.5, 0.5, 1], "origin": [3, 1, 0], "metal": True, "name": "post"}
MODES = {"kind": "eigen", "form": 1, "modes": 1}


def drawn(tmp_path, tables, **options):
    (tmp_path / "case.toml").write_text(to_toml(tables))
    sketch, _ = case_sketch(tmp_path / "case.toml", [], **options)
    figure = draw_mesh(sketch)
    labels = {axes.get_title(): {text.get_text() for text in axes.texts} - set("xyz") for axes in figure.axes}
    return sketch, labels, [text.get_text() for text in figure.legends[0].get_texts()]


def test_each_pixel_shows_the_nearest_triangle():
    level = [[0, 0, 0], [40, 0, 0], [0, 40, 0]]
    rising = [[0, 0, -10.5], [40, 0, 29.5], [0, 40, -10.5]]
    raster = rasterise(np.array([level, rising], dtype=float), np.arange(2), (30, 30))
    row, column = np.indices((30, 30))
    np.testing.assert_array_equal(raster.triangle, np.where(row + column < 40, column > 10.5, NOTHING))


def test_a_body_is_cut_open_to_show_its_materials_and_named_walls(tmp_path):
    tables = {
        "parameters": {"filling": 9.8},
        "geometry": {"unit": "mm", "solids": [BOX, PUCK, POST]},
        "problem": MODES,
        "materials": [{"region": "puck", "permittivity": "filling"}],
        "boundary": {"natural": ["y = 0"]},
    }
    _, labels, key = drawn(tmp_path, tables)
    assert labels["cut open"] == {'"puck"', '"post"'} and labels["from the front"] == set()
    assert {"magnetic wall", '"post", electric', '"puck": permittivity = 9.8'} <= set(key)
    assert "1" in drawn(tmp_path, {"geometry": {"solids": [BOX, POST]}}, with_patches=True)[1]["seen through"]


def test_a_refused_mesh_is_drawn_with_the_place_of_its_fault(tmp_path):
    geometry = write_mesh(tmp_path / "step.msh", *bricks(((0, 0, 0), (1, 1, 1)), ((1, 0, 0), (2, 1, 0.5))))
    sketch, labels, _ = drawn(tmp_path, {"geometry": geometry})
    assert "hanging node" in sketch.refusal and sketch.spots[0][0] == pytest.approx(1) and "cut open" in labels


def test_check_gives_the_size_the_volumes_and_the_names(tmp_path):
    geometry = halves(tmp_path / "halves.msh") | {"scale": 10, "unit": "cm"}
    assert body_report(load_case({"geometry": geometry, "problem": MODES})).lines() == [
        "size: 10 x 9 x 8 cm, from (0, 0, 0) to (10, 9, 8)",
        "volume: 720 cm^3",
        "bodies: 'left' or 1 of 360 cm^3, 'right' or 2 of 360 cm^3",
        "walls: 'lid' or 7",
        "inner faces, which are walls only if named: 'septum' or 8",
    ]


@pytest.mark.parametrize("problem", [MODES, MODES | {"azimuthal": 0}])
def test_check_gives_the_volume_of_a_round_body_and_of_its_section(problem):
    case = load_case({"geometry": {"solids": [{"shape": "cone", "radii": [2, 1], "height": 3}]}, "problem": problem})
    assert body_report(case).entries()["volume"] == pytest.approx(7 * np.pi, 1e-6)
