"""Naming walls, and the materials of patches."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from domain_samples import box, case_of

from parhodge.base.errors import InputError
from parhodge.case import to_toml
from parhodge.workflows.loading import load_case

L_SHAPE = [box([0, 0], [1, 1]), ["2 - v", "u"], box([0, 1], [1, "4/3"])]
RING = {"shape": "sector", "radii": [1, 2], "angle": "2*pi"}
SOURCE = {"kind": "source", "form": 0, "source": 1}
MAXWELL = {"kind": "eigen", "form": 1}


def labels(case, faces):
    return [case.domain.face_label(face) for face in sorted(faces)]


def two_squares(folder, boundaries):
    """A GeoPDEs file with one subdomain for each square, and boundaries given as lists of (patch, side)."""
    text = "# nurbs mesh v.2.1\n2 2 2 0 2\n"
    for x in (0, 1):
        text += f"PATCH {x + 1}\n1 1\n2 2\n0 0 1 1\n0 0 1 1\n{x} {x + 1} {x} {x + 1}\n0 0 1 1\n1 1 1 1\n"
    text += "SUBDOMAIN 1\n1\nSUBDOMAIN 2\n2\n"
    for number, sides in enumerate(boundaries, 1):
        text += f"BOUNDARY {number}\n{len(sides)}\n" + "".join(f"{patch} {side}\n" for patch, side in sides)
    (folder / "squares.txt").write_text(text)
    return {"file": str(folder / "squares.txt")}


@pytest.mark.parametrize(
    "name, faces",
    [
        ("x = 1", ["3:umax"]),
        ("Y=0", ["1:vmin", "2:umin"]),
        ("x2 == 2.33333", ["3:vmax"]),
        ("sqrt(4) = x", ["2:vmin"]),
        ("2 : UMAX", ["2:umax"]),
    ],
)
def test_a_plane_takes_walls_and_leaves_interfaces(name, faces):
    case = case_of(L_SHAPE, boundary={"natural": [name]})
    assert (labels(case, case.boundary.natural), len(case.domain.interfaces), case.warnings) == (faces, 2, ())
    assert case.boundary.natural | case.boundary.essential == set(case.domain.walls)


def test_planes_that_are_oblique_or_close_together():
    wedge = case_of(RING | {"angle": "pi/4", "height": 1}, boundary={"natural": "x = y"})
    assert labels(wedge, wedge.boundary.natural) == ["vmax"]
    film = case_of(box([0, 1], [1, 1e-8]), boundary={"natural": "y = 1"})
    assert labels(film, film.boundary.natural) == ["vmin"]


def test_a_named_face_is_not_glued_and_a_collapsed_one_is_no_wall():
    fin = case_of(RING, boundary={"natural": ["vmin"]})
    assert (fin.domain.interfaces, labels(fin, fin.boundary.essential)) == ((), ["umin", "umax", "vmax"])
    assert case_of(RING, SOURCE, boundary={"values": {"vmax": 1}}).domain.interfaces == ()
    assert case_of(RING | {"unit": "m"}, MAXWELL, cavity={"walls": ["vmax"]}).domain.interfaces == ()
    disk = case_of(RING | {"radii": [0, 1], "unit": "m"}, MAXWELL, boundary={"natural": "umin", "essential": "umin"})
    assert labels(disk, disk.domain.walls) == labels(disk, disk.cavity.walls) == ["umax"]


def test_a_plane_that_takes_in_a_t_junction_leaves_a_warning():
    case = case_of([box([0, 0], [1, 1]), box([1, 0], [1, 0.5])], boundary={"natural": "x = 1"})
    assert "T-junction" in case.warnings[0]


def test_names_and_regions_of_a_file(tmp_path):
    geometry = two_squares(tmp_path, [[(1, 1), (2, 2)], [(1, 2)], [(1, 3), (2, 1)]])
    case = case_of(geometry, boundary={"natural": [1]}, materials=[{"region": 2, "beta": 4}])
    assert (labels(case, case.boundary.natural), case.warnings) == (["1:umin", "2:umax"], ())
    assert [case.problem.beta.on(patch).constant for patch in (0, 1)] == [1, 4]
    assert case.inputs == (tmp_path / "squares.txt",)
    assert case_of(geometry, boundary={"essential": "2"}).domain.interfaces == ()
    assert "faces inside the domain" in case_of(geometry, boundary={"essential": 3}).warnings[-1]
    joined = case_of([box([0, 1], [1, 1]), geometry], boundary={"natural": [1]}, materials={"region": "2", "gamma": 2})
    assert labels(joined, joined.boundary.natural) == ["2:umin", "3:umax"] and joined.problem.gamma.chosen == (0, 0, 1)


def test_the_sphere_and_its_axis():
    case = case_of({"shape": "sphere", "radius": 2, "origin": [1, 0, 1], "unit": "m"}, MAXWELL)
    assert case.domain.describe() == ["7 patches, 18 interfaces, 6 walls"] and len(case.cavity.walls) == 6
    assert (
        case.cavity.axis.tolist() == [[1, 0, -1], [1, 0, 3]] and case.domain.patches.locate(case.cavity.axis)[2].all()
    )


def test_settings_reach_into_lists_and_the_resolved_case_loads_as_itself():
    case = case_of(L_SHAPE, SOURCE, materials=[{"patches": [1, 3], "beta": 2}], boundary={"periodic": [[2, 0]]})
    settings = ["materials.1.beta=4", "materials.2.patches=3", "materials.2.gamma=[[2,0],[0,3]]"]
    changed = load_case(case, [*settings, 'boundary.values."y = 0.0"=x', "geometry.patches.3.size.2=5"])
    assert [changed.problem.beta.on(patch).constant for patch in range(3)] == [4, 0, 4]
    assert case.problem.beta.on(0).constant == 2 and changed.domain.patches.locate([[0.5, 5.5]]).inside[0]
    assert labels(changed, changed.boundary.values) == ["1:vmin", "2:umin"]
    again = load_case(tomllib.loads(to_toml(changed.resolved)))
    assert (again.resolved, again.domain.interfaces) == (changed.resolved, changed.domain.interfaces)
    assert (again.boundary, again.problem.gamma) == (changed.boundary, changed.problem.gamma)


def test_a_loss_tangent_on_one_patch():
    case = case_of({"patches": L_SHAPE[::2], "unit": "m"}, MAXWELL, materials=[{"patches": 2, "loss_tangent": 0.1}])
    assert case.cavity.loss_tangent(np.arange(2), [0.5, 0.5]).ravel().tolist() == [0, 0.1]


@pytest.mark.parametrize(
    "settings, message",
    [
        (["boundary.natural=umax"], 'boundary.natural: .*ambiguous.*"1:umax"'),
        (["boundary.natural=4:umax"], "boundary.natural: .*matches no face"),
        (["boundary.natural=1:wmax"], "boundary.natural: .*not a choice"),
        (["boundary.essential=outer"], "boundary.essential: .*not a choice"),
        (["boundary.natural=y=2.3"], "boundary.natural: no wall .*nearest parallel wall is 0.0333"),
        (["boundary.natural=x*y=1"], "boundary.natural: .*no plane"),
        (["boundary.natural=z=0"], "boundary.natural: unknown name 'z'"),
        (["boundary.natural=y=0", "boundary.essential=1:vmin"], "boundary.essential: 1:vmin is in boundary.natural"),
        (['boundary.values={"y=0"=1, "1:vmin"=2}'], "boundary.values.1:vmin: .*twice"),
        (["boundary.periodic=[2,0]", "boundary.natural=x=2"], "boundary.periodic: .*one is named as a wall"),
        (["materials.1.patches=4", "materials.1.beta=1"], "materials.1.patches: there is no patch 4"),
        (["materials.1.region=rod", "materials.1.beta=1"], "materials.1.region: .*names none"),
        (["materials.1.beta=1"], "materials.1: needs patches"),
        (["materials.1.patches=1"], "materials.1: needs one of beta"),
        (["materials.1.eps=1"], "materials.1.eps: unknown key; did you mean 'permittivity'"),
        (["materials.2.beta=1"], "materials.2.beta: materials is a list of 0"),
        (["materials=[{patches=1,beta=1},{patches=[2,1],beta=2}]"], "materials.2.beta: patch 1 has it already"),
        (["materials={patches=1,gamma=0}"], "materials.1.gamma: must be positive"),
        (["materials={patches=1,beta=1}", "problem.hodge=l2"], "problem.beta: is 0, but .*other patches"),
        (["materials={patches=1,loss_tangent=1}"], "materials.1.loss_tangent: needs geometry.unit"),
        (["geometry.patches.1.size=[1,-1]"], "geometry.patches.1.size: must be positive"),
        (["geometry.patches.2.map=[u]"], "geometry.patches.2: is 1D"),
        (["geometry.patches.2={file='none.g2'}"], "geometry.patches.2.file: "),
        (["geometry.patches=[]"], "geometry.patches: needs at least one"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(InputError, match=f"^{message}"):
        load_case(case_of(L_SHAPE, SOURCE), settings)


@pytest.mark.parametrize(
    "geometry, message",
    [(L_SHAPE[:2], "only faces that are glued.* 1:umax"), ({"map": ["u*(1 + max(v - 0.5, 0))", "v"]}, "only a part")],
)
def test_a_plane_without_a_whole_wall(geometry, message):
    with pytest.raises(InputError, match=f"^boundary.natural: .*{message}"):
        case_of(geometry, boundary={"natural": "x = 1"})


def test_the_examples_in_the_manual():
    page = (Path(__file__).parents[2] / "docs" / "reference" / "domains.md").read_text(encoding="utf-8")
    tables, finer = map(tomllib.loads, re.findall(r"```toml\n(.*?)```", page, re.DOTALL))
    case = load_case(tables | finer)
    assert f"`{case.domain.describe()[0]}`" in page and case.warnings == ()
    assert case.mesh.axes[2][0].breaks[-2] == 0.99
