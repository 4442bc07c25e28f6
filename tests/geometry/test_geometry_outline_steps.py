"""Fillets, arcs by their radius, curves through points and their files, and loops that cross periodic walls."""

import math
import os
import re

import numpy as np
import pytest
from drawing_samples import arc, beta_by_patch, drawn, ellipse, patch_areas
from scipy.interpolate import CubicSpline

import parhodge
from parhodge.base.errors import InputError
from parhodge.case.outline import read_drawing
from parhodge.case.point_files import read_points
from parhodge.case.table import Table
from parhodge.geometry.cutters.outline.reuse import Cutter
from parhodge.workflows.loading import load_case

SEEDS = int(os.environ.get("PARHODGE_SEEDS", 4))
SQUARE = [[0, 0], [4, 0], [4, 4], [0, 4]]
CORNER = 1 - math.pi / 4
"""The area that a fillet of radius 1 takes from a right angle."""


def to(x, y, **more):
    return {"to": [x, y], **more}


def areas(case):
    return patch_areas(case.domain.patches.maps)


def traced(outline):
    return read_drawing(Table("geometry", {"outline": outline}), None)


def half_circle(count, digits, radius=10):
    """With both its ends."""
    places = radius * np.exp(1j * np.linspace(0, math.pi, count))
    return np.stack([places.real, places.imag], axis=1).round(digits).tolist()


@pytest.mark.parametrize(
    ("outline", "area"),
    [
        ([to(0, 0, fillet=1), to(4, 0, fillet=2), [4, 4], to(0, 4, fillet=0)], 16 - 5 * CORNER),
        ([[0, 0], [4, 0], [4, 4], [0, 4], to(0, 0, fillet=1)], 16 - CORNER),
        ([to(x, y, fillet=2) for x, y in SQUARE], 4 * math.pi),
        ([[0, 0], to(4, 0, fillet=4), [4, 4], [0, 4]], 4 * math.pi),
        ([[0, 0], [4, 0], [4, 2], to(2, 2, fillet=1), [2, 4], to(1, 4, fillet=1), [0, 4]], 12 + CORNER),
        ([[0, 0], to(2, 0, radius=1)], math.pi / 2),
        ([[0, 0], to(1.414, 1.414, radius=0.9998)], math.pi * 1.414**2 / 4),
        ([[0, 0], [4, 0], [4, 1], to(4, 3, radius=1, clockwise=True), [4, 4], [0, 4]], 16 - math.pi / 2),
        ([[0, 0], [4, 0], to(4, 4, radius=4), [0, 4]], 16 + 8 * math.pi / 3 - 48**0.5),
        ([[1, 0], to(-1, 0, radius=1), to(1, 0, radius=1)], math.pi),
        ([[1, 0], to(-1, 0, through=[0, 1])], 4 / 3),
    ],
)
def test_fillets_and_arcs_have_their_exact_area(outline, area):
    case = drawn(outline=outline)
    assert areas(case).sum() == pytest.approx(area, rel=1e-11)
    assert not case.warnings


def test_a_fillet_touches_an_arc():
    # Its centre lies 1 above the line and 3 from the origin.
    angle = math.asin(1 / 3)
    lost = 8 * angle - math.sqrt(8) / 2 - (math.pi / 2 + angle) / 2
    case = drawn(outline=[[0, 0], to(4, 0, fillet=1), arc([0, 4], [0, 0])])
    assert areas(case).sum() == pytest.approx(4 * math.pi - lost, rel=1e-11)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_random_fillets_give_the_exact_area_or_a_refusal(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(3, 8)
    places = rng.uniform(0.5, 1, count) * np.exp(2j * np.pi * (np.arange(count) + 0.4 * rng.random(count)) / count)
    places = 10.0 ** rng.integers(-3, 4) * places[:: rng.choice([-1, 1])]
    radii = rng.uniform(0.05, 0.4, count) * rng.integers(2, size=count) * np.abs(places).max()
    chords = np.roll(places, -1) - places
    turns = np.angle(chords / np.roll(chords, 1))
    reaches = radii * np.tan(np.abs(turns) / 2)
    outline = [to(place.real, place.imag, fillet=radius) for place, radius in zip(places, radii)]
    if np.any(reaches + np.roll(reaches, -1) > np.abs(chords)):
        with pytest.raises(InputError, match=r"step \d.*fillet"):
            drawn(outline=outline)
        return
    area = np.sum((places.conj() * chords).imag / 2 - radii**2 * (np.tan(turns / 2) - turns / 2))
    assert areas(drawn(outline=outline)).sum() == pytest.approx(abs(area), rel=1e-10)


def test_a_fillet_is_no_part_of_a_named_wall_beside_it():
    outline = [[0, 0], [4, 0], to(4, 4, fillet=1, name="port"), [0, 4]]
    case = drawn({"boundary": {"natural": ["port"]}}, outline=outline)
    assert case.boundary.natural == drawn({"boundary": {"natural": ["x = 4"]}}, outline=outline).boundary.natural


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (
            to(4, 4, fillet=5),
            "step 3: a fillet of radius 5 does not fit between the two steps that meet at (4, 4); the most is 4",
        ),
        (to(4, 4, fillet=-1), "step 3: fillet: must be a radius"),
        (to(4, 4, radius=1.9), "step 3: the radius 1.9 is too small for an arc from (4, 0) to (4, 4); the least is 2"),
        (to(4, 4, radius=-3), "add clockwise = true"),
        (to(4, 0, radius=3), "step 3: the arc starts and ends at (4, 0)"),
        (to(4, 4, radius=3, clockwise="yes"), "clockwise: expected true or false"),
        (to(4, 4, clockwise=True), "clockwise is for an arc that is given by its radius"),
        (to(4, 4, radius=3, centre=[0, 2]), "radius cannot be given with centre"),
        ({"fillet": 1}, "step 3: needs the point at which it ends"),
        (to(4, 4, through=[]), "through: expected points"),
        (to(4, 4, through=[[4, 0], [4, 4]]), "needs a point apart from the ends"),
        (to(4, 4, through=[[5, 1], [5, 2, 3]]), "through: point 2: expected a list of 2 numbers"),
        (to(4, 4, through=[[-2, 2]]), "step 3 crosses step 1"),
        (to(4, 4, through="nowhere.csv"), "nowhere.csv does not exist"),
    ],
)
def test_faulty_steps_are_refused(step, message):
    with pytest.raises(InputError, match=f"^geometry.outline.*{re.escape(message)}"):
        drawn(outline=[[0, 0], [4, 0], step, [0, 4]])


def test_messages_count_the_steps_as_they_are_typed():
    with pytest.raises(InputError, match="step 4 crosses step 2"):
        drawn(outline=[to(0, 0, fillet=0.01), to(1, 1, fillet=0.01), [1, 0], [0, 1]])


def test_a_few_points_give_the_cubic_spline_over_their_chords():
    points = np.array([[6, 0], [6.5, 1], [5, 2.5], [3, 2], [1, 3], [0, 2]])
    lengths = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))])
    expected = CubicSpline(lengths, points)(np.linspace(0, lengths[-1], 50))
    drawing = traced([[0, 0], [6, 0], to(0, 2, through=points[1:-1].tolist())])
    assert np.min([edge.stroke.distance(expected) for edge in drawing.edges], axis=0).max() < 1e-9


def test_a_curve_moves_with_its_points():
    cutter = Cutter()
    for height in (2.5, 2.50001, 2.6):
        cutter.cut(traced([[0, 0], [6, 0], to(0, 2, through=[[6.5, 1], [5, height], [3, 2], [1, 3]])]))
    assert cutter.fresh_cuts == 1


@pytest.mark.parametrize("count", [4, 40])
def test_a_closed_curve_has_no_corner(count):
    angles = 2 * np.pi * np.arange(1, count) / count
    drawing = traced([to(3, 0, through=np.stack([3 * np.cos(angles), 2 * np.sin(angles)], axis=1).tolist())])
    strokes = [edge.stroke for edge in drawing.edges]
    for before, after in zip(strokes, strokes[1:] + strokes[:1]):
        assert abs(np.angle(after.direction(0) / before.direction(1))) < 1e-9


@pytest.mark.parametrize(
    ("count", "digits", "error"), [(240, 7, 1e-7), (240, 2, 2e-4), (25, 12, 1e-6), (3000, 4, 1e-5)]
)
def test_a_table_gives_few_patches_and_meets_its_neighbours_squarely(count, digits, error):
    outline = [[10, 0], to(-10, 0, through=half_circle(count, digits))]
    case = drawn(outline=outline)
    assert areas(case).sum() == pytest.approx(50 * math.pi, rel=error)
    assert len(case.domain.patches) <= 6 and not case.warnings
    curve = traced(outline).edges[-1].stroke
    assert len(curve.breaks) <= 33
    assert [np.angle(curve.direction(end)) for end in (0, 1)] == pytest.approx([math.pi / 2, -math.pi / 2], abs=1e-10)


def test_a_table_gives_the_mode_and_the_peak_of_a_sphere():
    def solved(outline):
        problem = {"kind": "eigen", "form": 1, "modes": 1, "azimuthal": 0, "accuracy": 1e-6}
        return parhodge.solve({"geometry": {"outline": outline, "revolve": True, "unit": "mm"}, "problem": problem})

    table = solved([[10, 0], to(-10, 0, through=half_circle(240, 5))])
    assert table.eigenvalues == pytest.approx([(2.743707269992269 / 10) ** 2], rel=1e-6)
    exact = solved([[10, 0], to(-10, 0, radius=10)])
    for key in ("e_peak_over_e_acc", "b_peak_over_e_acc_mt"):
        assert table.summary["cavity"][0][key] == pytest.approx(exact.summary["cavity"][0][key], rel=1e-3)


def roof(x):
    return 6 - abs(x - 2) / 1.1


@pytest.mark.parametrize(
    ("outline", "message"),
    [
        (half_circle(30, 9), "steps 2 to 30 are many short lines along a curve"),
        (
            [
                [0, 0],
                [4, 0],
                [4, roof(4)],
                to(0, roof(0), through=[[x, roof(x)] for x in np.linspace(4, 0, 21).tolist()]),
            ],
            "turn by 85 degrees at (2, 6)",
        ),
        (
            [
                [10, 0],
                to(-10, 0, through=(half_circle(120, 9) * np.random.default_rng(0).normal(1, 3e-4, (120, 1))).tolist()),
            ],
            "round the points",
        ),
        ([[0, -90], [100, 0], to(-100, 0, through=half_circle(40, 6))], "far from the table"),
    ],
)
def test_doubtful_curves_get_a_warning(outline, message):
    assert any(message in doubt.text for doubt in traced(outline).diagnostics)


@pytest.mark.parametrize(
    "content",
    [
        b"1.5,20\n-2,0.25\n",
        b"\xef\xbb\xbfz,r\r\n1.5, 20\r\n\r\n-2, 2.5E-1\r\n,\r\n",
        "sep=;\r\nHöhe;Maß\r\n1,5;20\r\n-2;0,25\r\n;\r\n".encode("cp1252"),
        "z\tr\n1,5\t20\n\N{MINUS SIGN}2\t0,25".encode("utf-16"),
        b'"1,5","20"\r"-2","0,25"\r',
        b"# wall\n  1.5   20\n -2  .25\n",
        b"1,5 20\n-2 0,25\n",
        b",1.5,20,\n,-2,0.25,\n",
        b"point,R (cm),Z [mm]\n1,2,1.5\n2,0.025,-2\n",
    ],
)
def test_files_are_read_as_spreadsheets_save_them(tmp_path, content):
    (tmp_path / "wall.csv").write_bytes(content)
    assert read_points(tmp_path / "wall.csv", "through", 1e-3) == [[1.5, 20], [-2, 0.25]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds no points"),
        ("z,r\n", "holds no points"),
        ("1,5,2,5\n2,3\n", "line 1: expected two numbers"),
        ("1,2\n2,#REF!\n3,4\n", "line 2: expected a number, got '#REF!'"),
        ("1,2\n#DIV/0!,2\n3,4\n", "line 2: expected a number, got '#DIV/0!'"),
        ("1,2\n2,\n3,4\n", "line 2: expected a number"),
        ("1,2\n2,1e999\n", "line 2: expected a number"),
        ("1,200;3.5\n1,300;3.6\n", "thousands"),
    ],
)
def test_faulty_files_are_refused_with_the_line(tmp_path, content, message):
    (tmp_path / "wall.csv").write_text(content)
    with pytest.raises(InputError, match=f"^through: .*wall.csv: .*{re.escape(message)}"):
        read_points(tmp_path / "wall.csv", "through", None)


def test_a_file_is_an_input_of_the_case_and_may_run_backwards(tmp_path):
    table = tmp_path / "wall 10mm.csv"
    table.write_text("".join(f"{x};{y}\n" for x, y in half_circle(60, 6)[::-1]))
    text = '[geometry]\nunit = "mm"\noutline = [[10, 0], {to = [-10, 0], through = "wall 10mm.csv"}]\n'
    (tmp_path / "case.toml").write_text(text + '[problem]\nkind = "eigen"\nform = 0\n')
    case = load_case(tmp_path / "case.toml")
    assert areas(case).sum() == pytest.approx(50 * math.pi, rel=1e-6)
    assert case.inputs == (table.resolve(),)
    assert len(case.resolved["geometry"]["outline"][1]["through"]) == 60


PERIODIC = {"boundary": {"periodic": [[4, 0], [0, 4]]}, "materials": [{"region": "rod", "beta": 5}]}


@pytest.mark.parametrize("centre", [(0, 0), (4, 2), (3.5, 0.4)])
def test_a_region_that_crosses_periodic_walls_comes_in_again(centre):
    case = drawn(PERIODIC, outline=SQUARE, regions=[{"name": "rod", "outline": ellipse(*centre, 1)}])
    assert areas(case)[beta_by_patch(case)].sum() == pytest.approx(math.pi, rel=1e-11)
    assert areas(case).sum() == pytest.approx(16, rel=1e-11)
    assert not case.domain.walls


def test_a_lattice_has_the_same_modes_wherever_its_cell_starts():
    def modes(x, y):
        geometry = {
            "outline": SQUARE,
            "regions": [{"name": "rod", "outline": ellipse(x, y, 1)}],
            "holes": [ellipse(x, y, 0.4)],
        }
        problem = {"kind": "eigen", "form": 0, "modes": 2, "accuracy": 1e-6}
        tables = PERIODIC | {"boundary": PERIODIC["boundary"] | {"essential": ["hole1"]}}
        return parhodge.solve({"geometry": geometry, "problem": problem} | tables).eigenvalues

    assert modes(4, 0) == pytest.approx(modes(2, 2), rel=3e-6)


def test_a_region_may_not_cross_a_wall_that_is_not_periodic():
    with pytest.raises(InputError, match="regions.1.outline: step . crosses"):
        drawn(
            PERIODIC | {"boundary": {"periodic": [[4, 0]]}},
            outline=SQUARE,
            regions=[{"name": "rod", "outline": ellipse(0, 0.5, 1)}],
        )
