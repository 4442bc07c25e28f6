"""STEP, IGES and BREP files: their units, bodies and names, the exact cuts that are found in them, and their faults."""

import gzip
import math
import re
import sys
from itertools import product

import numpy as np
import pytest
from harness import ROOT, command, execute, json_of
from solid_samples import box, patch_volumes

from parhodge.base.diagnostics import Code
from parhodge.base.errors import InputError
from parhodge.geometry.cutters.cad import files
from parhodge.workflows.loading import load_case

PILLBOX = math.pi * 40**2 * 30


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    place = tmp_path_factory.mktemp("cad")
    done = execute([sys.executable, ROOT / "tests" / "cad_samples.py", place])
    assert done.returncode == 0, done.stderr
    return place


def case_of(geometry, tables=(), **problem):
    return load_case({"geometry": geometry, "problem": {"kind": "eigen", "form": 1} | problem, **dict(tables)})


def loaded(path, tables=(), **keys):
    return case_of({"file": str(path), **keys}, tables)


def volumes(case):
    """Of the whole domain, by the name "", and of each region."""
    patch_set = case.geometry.patch_set
    each = patch_volumes(patch_set.patches)
    return {"": each.sum()} | {name: each[sorted(own)].sum() for name, own in patch_set.regions.items()}


def wall_points(case, name):
    patch_set = case.geometry.patch_set
    middles = [(patch, np.insert([[0.5, 0.5]], axis, side, axis=1)) for patch, axis, side in patch_set.walls[name]]
    return np.array([np.hstack(patch_set.patches[patch].at(middle).x) for patch, middle in middles])


def rewritten(source, target, *pairs):
    text = source.read_text()
    for old, new in zip(pairs[::2], pairs[1::2]):
        text, count = re.subn(old, lambda _, new=new: new, text, count=1)
        assert count, old
    target.write_text(text)
    return target


def iges_of_boxes(path, boxes, unit="2,2HMM", faces=6):
    """The faces of boxes as loose bilinear surfaces. Gmsh 4.8 cannot write IGES."""
    entities = []
    for corners, (axis, side) in product(boxes, list(product(range(3), (0, 1)))[:faces]):
        spans = [[pair[side]] if a == axis else pair for a, pair in enumerate(zip(*corners))]
        points = ",".join(f"{value:.1f}" for point in product(*spans) for value in point)
        words = f"128,1,1,1,1,0,0,1,0,0,{'0.,0.,1.,1.,' * 2}{'1.,' * 4}{points},0.,1.,0.,1.;"
        entities.append(re.findall(".{1,63}[,;]", words))
    header = f",,1Ha,1Ha,1Ha,1Ha,32,38,6,308,15,1Ha,1.,{unit},1,1.,15H20260101.000000,1E-7,100.,,,11,0;"
    sections = {"S": ["Boxes"], "G": re.findall(".{1,70}[,;]", header), "D": [], "P": []}
    for lines in entities:
        entry = len(sections["D"]) + 1
        sections["D"].append("".join(f"{field:8}" for field in (128, len(sections["P"]) + 1, *[0] * 6)) + "00000000")
        sections["D"].append("".join(f"{field:8}" for field in (128, 0, 0, len(lines), 0)))
        sections["P"] += [f"{line:64}{entry:8}" for line in lines]
    sections["T"] = ["".join(f"{letter}{len(lines):7}" for letter, lines in sections.items())]
    rows = [f"{line:72}{letter}{n:7}\n" for letter, lines in sections.items() for n, line in enumerate(lines, 1)]
    path.write_text("".join(rows))
    return path


def test_a_step_file_gives_its_modes_on_two_ranks(folder, tmp_path):
    text = f'[geometry]\nfile = "{folder}/tilted_pillbox.step"\n[problem]\nkind = "eigen"\nform = 1\nmodes = 1\n'
    (tmp_path / "case.toml").write_text(text + "azimuthal = 0\naccuracy = 1e-7\n")
    done = command("run", "case.toml", "--json", ranks=2, cwd=tmp_path)
    assert json_of(done)["frequencies_hz"] == pytest.approx([299792458 * 2.404825557696 / (0.08 * math.pi)], rel=1e-7)
    assert "tilted_pillbox.step (STEP in mm): 79.63 x 85.42 x 79.63 mm, body 1" in done.stderr


def test_units_are_those_of_the_file_unless_the_case_has_its_own(folder, tmp_path):
    inch = "CONVERSION_BASED_UNIT('INCH',#9001) LENGTH_UNIT() NAMED_UNIT(*) );\n"
    inch += "#9001 = LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(25.4),#9002);\n"
    inch += "#9002 = ( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.)"
    source = folder / "tilted_pillbox.step"
    path = rewritten(source, tmp_path / "a; b'.txt", r"LENGTH_UNIT\(\) NAMED_UNIT\(\*\) SI_UNIT\(\S+", inch)
    own = loaded(path)
    assert (own.metres_per_unit, volumes(own)[""]) == (0.0254, pytest.approx(PILLBOX))
    assert volumes(loaded(path, unit="cm", scale=0.5))[""] == pytest.approx(PILLBOX * 1.27**3)
    brep = loaded(folder / "tilted_pillbox.brep")
    assert (brep.metres_per_unit, volumes(brep)[""]) == (None, pytest.approx(PILLBOX))
    poisson = case_of({"file": str(path)}, kind="source", form=0, source="1")
    assert (poisson.metres_per_unit, volumes(poisson)[""]) == (None, pytest.approx(PILLBOX))
    with pytest.raises(InputError, match="^geometry.unit: is needed .* is in in and .* is in mm"):
        case_of({"solids": [{"file": str(path)}, {"file": str(source)}]})


def test_a_packed_file_with_an_implausible_size_gets_a_warning(folder, tmp_path):
    text = (folder / "tilted_pillbox.step").read_text().replace(".MILLI.", "$").replace("\n", "\r\n")
    (tmp_path / "part.gz").write_bytes(gzip.compress(text.encode()))
    assert (
        "85.42 m across. If it was drawn in millimetres, set geometry.scale" in loaded(tmp_path / "part.gz").warnings[0]
    )
    assert not loaded(tmp_path / "part.gz", scale=0.001).warnings


def test_bodies_and_faces_answer_to_their_names_and_numbers(folder, tmp_path):
    solid = r"MANIFOLD_SOLID_BREP\(''"
    names = [solid, "MANIFOLD_SOLID_BREP('Air|Big box'", solid, r"MANIFOLD_SOLID_BREP('Air|R\X2\00F6\X0\hre'"]
    path = rewritten(folder / "two_boxes.step", tmp_path / "a.stp", *names, r"ADVANCED_FACE\(''", "ADVANCED_FACE('In'")
    case = loaded(path)
    found = volumes(case)
    assert [found[name] for name in ("", "air", "big box", "1", "röhre", "2")] == pytest.approx(
        [552] * 2 + [480] * 2 + [72] * 2
    )
    assert "as layers along z" in case.geometry.notes[0]
    for name, x in (("in", 0), ("1", 0), ("8", 14)):
        assert wall_points(case, name)[:, 0] == pytest.approx(x)
    assert volumes(loaded(path, bodies=["Röhre"]))[""] == pytest.approx(72)
    with pytest.raises(InputError, match=r"^geometry.bodies: .* no body 'big bux'; did you mean 'big box'"):
        loaded(path, bodies=[2, "big bux"])
    moved = {"file": str(path), "bodies": 2, "name": "arm", "origin": [0, 0, 1], "axis": "x"}
    both = case_of({"solids": [{"file": str(folder / "two_boxes.step"), "origin": [50, 0, 0]}, moved]})
    assert "8" not in both.geometry.patch_set.walls
    assert wall_points(both, "arm.8")[:, 2] == pytest.approx(-13)


def test_a_section_keeps_bodies_splines_and_ellipses(folder):
    ball = volumes(loaded(folder / "coated_ball.step"))
    assert sorted([ball["1"], ball["2"]]) == pytest.approx([4 * math.pi / 3 * 64, 4 * math.pi / 3 * 936], rel=1e-10)
    case = loaded(folder / "profile.step")
    assert "revolution about an axis along y" in case.geometry.notes[0]
    under_parabola = (np.polynomial.Polynomial([4, 1, -0.1]) ** 2).integ()(10)
    assert volumes(case)[""] == pytest.approx(math.pi * (under_parabola + 2 + 3 * math.pi + 12), rel=1e-6)


def test_layers_part_two_faces_in_one_plane(folder):
    case = loaded(folder / "split_floor.step")
    assert "as layers" in case.geometry.notes[0]
    walls = {name: wall_points(case, name) for name in case.geometry.patch_set.walls}
    floors = [np.hypot(*(points[:, :2] - (5, 4)).T) < 2 for points in walls.values() if not points[:, 2].any()]
    assert sorted((own.all(), own.any()) for own in floors) == [(False, False), (True, True)]


def test_a_body_without_symmetry_gets_the_general_cut(folder):
    case = loaded(folder / "side_hole.step")
    hole = 4 * (2 * math.sqrt(96) + 100 * math.asin(0.2) - 16)
    assert "tetrahedra" in case.geometry.notes[0]
    assert sorted(volumes(case).values())[:2] == pytest.approx([36 * math.pi, 1200 * math.pi - hole], rel=1e-5)


def test_the_inside_of_metal_is_closed_at_its_pipes(folder):
    assert volumes(loaded(folder / "metal_shell.step", inside=True))[""] == pytest.approx(math.pi * (800 + 40))
    solids = [box((24, 24, 18), (-12, -12, -5)), {"file": str(folder / "metal_shell.step"), "metal": True}]
    assert volumes(case_of({"solids": solids}))[""] == pytest.approx(math.pi * (800 + 40))
    with pytest.raises(InputError, match="^geometry.inside: the bodies enclose no space"):
        loaded(folder / "two_boxes.step", inside=True)


def test_what_may_not_be_meant_gets_a_warning(folder):
    nested = loaded(folder / "puck_in_air.step")
    assert (volumes(nested)["1"], volumes(nested)[""], nested.warnings) == (
        pytest.approx(8 * math.pi),
        pytest.approx(480),
        (),
    )
    assert "body 1 lies within body 2" in loaded(folder / "puck_in_air.step", bodies=2).warnings[0]
    apart = loaded(folder / "boxes_apart.step").diagnostics[0]
    assert (apart.code, apart.points[0]) == (Code.AMBIGUOUS, pytest.approx((10, 3.5, 3), abs=1e-3))


def test_loose_iges_faces_are_sewn(tmp_path):
    outer = [(0, 0, 0), (10, 8, 6)]
    inner = [(2, 2, 2), (5, 4, 3)]
    hollow = loaded(iges_of_boxes(tmp_path / "a.igs", [outer, inner], unit="10,2HCM"))
    assert (hollow.metres_per_unit, volumes(hollow)) == (0.01, pytest.approx({"": 474, "1": 474}))
    bodies = volumes(loaded(iges_of_boxes(tmp_path / "b.igs", [outer, inner, inner, [(10, 0, 0), (12, 8, 6)]])))
    assert sorted(bodies.values()) == pytest.approx([6, 96, 474, 576])


@pytest.mark.always
def test_loose_faces_are_sewn_along_their_seams(folder):
    if not (folder / "tilted_pillbox.iges").exists():
        pytest.skip("Gmsh 4.8 cannot write IGES")
    case = loaded(folder / "tilted_pillbox.iges")
    assert (volumes(case)[""], len(case.geometry.patch_set.walls)) == (pytest.approx(PILLBOX), 3)


@pytest.mark.parametrize("name", ["two_boxes.step", "tilted_pillbox.brep", "boxes.iges"])
def test_a_truncated_file_is_refused_with_its_line(folder, tmp_path, name):
    iges_of_boxes(folder / "boxes.iges", [[(0, 0, 0), (1, 2, 3)]])
    text = (folder / name).read_text()
    for share in (0.3, 0.95):
        (tmp_path / name).write_text(text[: int(share * len(text))])
        with pytest.raises(InputError, match=r"^geometry.file: .* truncated or damaged: it ends at line \d+"):
            loaded(tmp_path / name)


def test_faulty_files_are_refused_with_the_place(folder, tmp_path, monkeypatch):
    for path in (folder / "open_box.step", iges_of_boxes(tmp_path / "a.igs", [[(0, 0, 0), (10, 8, 6)]], faces=5)):
        with pytest.raises(InputError, match=r"^geometry.file: .* no closed solid.* open at \(\S+ \S+ 6\)"):
            loaded(path)
    damaged = rewritten(folder / "two_boxes.step", tmp_path / "a.step", r"#\d+ = VERTEX_POINT[^;]*;", "")
    with pytest.raises(InputError, match=r"damaged: the entity #\d+ in line \d+ refers to #\d+, which is missing"):
        loaded(damaged)
    holed = rewritten(folder / "two_boxes.step", tmp_path / "b.step", r"CLOSED_SHELL\('',\(#\d+,", "CLOSED_SHELL('',(")
    with pytest.raises(InputError, match=r"damaged: .* is not closed: an edge is open at \(0, "):
        loaded(holed)
    monkeypatch.setattr(files, "MAX_CAD_BYTES", 2**10)
    with pytest.raises(InputError, match="larger than the limit of 1 KiB"):
        loaded(folder / "two_boxes.step")


def test_the_packaged_file_is_what_its_script_draws(tmp_path):
    assert execute([sys.executable, ROOT / "drivers" / "step_file.py", tmp_path / "gun.step"]).returncode == 0
    fresh, packaged = (loaded(place / "gun.step") for place in (tmp_path, ROOT / "parhodge" / "examples"))
    assert volumes(fresh) == pytest.approx(volumes(packaged))
    assert volumes(packaged)["2"] == pytest.approx(math.pi * (14**2 - 8**2) * 6)
    assert "56 x 80 x 80 mm" in packaged.geometry.notes[1]
