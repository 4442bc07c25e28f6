"""Gmsh meshes: their formats, their names, and their faults."""

import gzip
import os
from contextlib import contextmanager

import numpy as np
import pytest
from mesh_samples import CUBE_MODES, SIDES, all_shapes, bricks, halves, modes_of, tetrahedra, write_mesh

import parhodge
from parhodge.base.errors import InputError
from parhodge.geometry.domain.measures import patch_volumes
from parhodge.geometry.domain.sharing import shared_checks
from parhodge.workflows.loading import load_case


def loaded(geometry, **tables):
    return load_case(modes_of(geometry, **tables))


def volume(case):
    return patch_volumes(case.domain.patches).sum()


def eigenvalues(case):
    return np.array(parhodge.solve(case).summary["eigenvalues"])


@contextmanager
def mesher(**options):
    gmsh = pytest.importorskip("gmsh")
    gmsh.initialize()
    try:
        for name, value in ({"General.Terminal": 0} | {f"Mesh.{k}": v for k, v in options.items()}).items():
            gmsh.option.setNumber(name, value)
        yield gmsh
    finally:
        gmsh.finalize()


@pytest.mark.parametrize(
    ("version", "binary", "order", "incomplete"), [(2.2, 0, 1, 0), (2.2, 1, 2, 1), (4.1, 0, 2, 0), (4.1, 1, 4, 0)]
)
def test_a_mesh_of_all_four_shapes_in_each_format(tmp_path, version, binary, order, incomplete):
    path = tmp_path / "mixed.msh"
    with mesher(MshFileVersion=version, Binary=binary, SecondOrderIncomplete=incomplete) as gmsh:
        gmsh.open(write_mesh(path, *all_shapes(), {(2, 5): "floor"})["file"])
        gmsh.model.setPhysicalName(3, gmsh.model.addPhysicalGroup(3, [1, 6], 5), "All of it")
        gmsh.model.mesh.setOrder(order)
        gmsh.write(str(path))
    case = loaded({"file": str(path)}, mesh={"degree": 2}, boundary={"natural": "floor"})
    assert all(shape in case.geometry.notes[0] for shape in ("tetrahedra", "hexahedr", "prisms", "pyramid"))
    assert (volume(case), case.warnings) == (pytest.approx(SIDES.prod()), ())
    regions = case.geometry.patch_set.regions
    assert regions["all of it"] == regions["5"] == set(range(len(case.domain.patches)))
    assert patch_volumes(case.domain.patches)[list(regions["6"])].sum() == pytest.approx(SIDES.prod() / 3)
    assert case.boundary.natural == loaded({"file": str(path)}, boundary={"natural": "z = 0"}).boundary.natural
    if order == 1:
        # Over a magnetic floor, a mode has an odd number of quarter waves along z.
        assert eigenvalues(case) == pytest.approx(np.pi**2 * (1 / 1.6**2 + np.array([1, 1 / 0.81, 1 + 1 / 0.81])), 3e-3)


def test_a_curved_disk_in_2d_has_the_modes_of_bessel_functions(tmp_path):
    with mesher(MeshSizeMax=0.6, ElementOrder=4, SaveParametric=1) as gmsh:
        disk = gmsh.model.occ.addDisk(0, 0, 0, 1, 1)
        gmsh.model.occ.rotate([(2, disk)], 0, 0, 0, 1, 0, 0, 0.3)
        gmsh.model.occ.synchronize()
        gmsh.model.mesh.generate(2)
        gmsh.write(str(tmp_path / "disk.msh"))
    for split in (True, False):
        case = modes_of({"file": str(tmp_path / "disk.msh"), "scale": 2}, mesh={"degree": 5, "split": split})
        assert eigenvalues(case) == pytest.approx((np.array([1.8411838, 1.8411838, 3.0542369]) / 2) ** 2, 1e-4)


@pytest.mark.parametrize(("split", "degree", "tolerance"), [(True, 2, 2e-3), (False, 4, 1e-3)])
def test_tetrahedra_give_the_modes_of_their_box(tmp_path, split, degree, tolerance):
    geometry = write_mesh(tmp_path / "box.msh", *tetrahedra((2, 2, 2)))
    case = modes_of(geometry, mesh={"degree": degree, "split": split, "elements": 1})
    assert eigenvalues(case) == pytest.approx(CUBE_MODES, tolerance)


def test_whole_tetrahedra_give_a_sound_magnetic_peak_with_a_warning(tmp_path):
    geometry = write_mesh(tmp_path / "box.msh", *tetrahedra((3, 3, 2))) | {"unit": "m"}
    summary = parhodge.solve(modes_of(geometry, 1, mesh={"degree": 3, "split": False, "elements": 1})).summary
    figures = summary["cavity"][0]
    # In this mode, the peak of B is that of E times the larger transverse wavenumber over the angular frequency.
    wanted = figures["e_peak_v_per_m"] * (np.pi / 0.9) / (2 * np.pi * figures["frequency_hz"])
    assert figures["b_peak_t"] == pytest.approx(wanted, 0.2)
    assert any(warning.startswith("mesh.split") for warning in summary["warnings"])


def test_names_bodies_and_an_inner_wall(tmp_path):
    geometry = halves(tmp_path / "halves.msh")
    right = loaded(geometry | {"bodies": ["Right"], "scale": 10}, boundary={"natural": [7, "septum"]})
    assert volume(right) == pytest.approx(500 * SIDES.prod())
    assert (len(right.boundary.natural), set(right.geometry.patch_set.regions)) == (12, {"right", "2"})
    assert (
        len(loaded(geometry, boundary={"essential": "septum"}).domain.walls) == len(loaded(geometry).domain.walls) + 12
    )
    with pytest.raises(InputError, match="geometry.bodies: the mesh has no body 'rigth'.*right"):
        loaded(geometry | {"bodies": "rigth"})
    with pytest.raises(InputError, match="boundary.natural: 'top' is not a choice.*lid"):
        loaded(geometry, boundary={"natural": "top"})


def test_a_result_holds_the_patches_of_its_mesh(tmp_path):
    geometry = halves(tmp_path / "halves.msh")
    case = modes_of(geometry, 1, mesh={"degree": 3, "elements": 1})
    parhodge.solve(case, output=tmp_path / "out.h5")
    os.remove(geometry["file"])
    points = np.array([[0.5, 0.45, 0.4], [0.25, 0.45, 0.1], [0.7, 0.3, 0.6]])
    field = parhodge.load(tmp_path / "out.h5").evaluate(points)
    wanted = np.sin(np.pi * points[:, 0]) * np.sin(np.pi * points[:, 1] / 0.9)
    assert field[:, 2] / field[0, 2] == pytest.approx(wanted, abs=1e-2)


def test_a_partitioned_mesh_keeps_its_groups(tmp_path):
    with mesher() as gmsh:
        gmsh.open(halves(tmp_path / "halves.msh")["file"])
        gmsh.model.mesh.partition(3)
        gmsh.write(str(tmp_path / "parts.msh"))
    assert b"$PartitionedEntities" in (tmp_path / "parts.msh").read_bytes()
    case = loaded({"file": str(tmp_path / "parts.msh"), "bodies": "left"})
    assert volume(case) == pytest.approx(SIDES.prod() / 2)
    assert set(case.geometry.patch_set.walls) == {"lid", "7", "septum", "8"}


def test_a_name_goes_before_the_number_of_another_group(tmp_path):
    geometry = write_mesh(tmp_path / "box.msh", *tetrahedra((3, 1, 1)), {(3, 2): "1"})
    assert volume(loaded(geometry | {"bodies": 1})) == pytest.approx(SIDES.prod() / 3)


def test_facets_that_are_no_sides_of_elements_get_a_warning(tmp_path):
    points, rows = bricks(((0, 0, 0), (1, 1, 1)))
    nodes = rows[0][2]
    case = loaded(write_mesh(tmp_path / "cube.msh", points, [*rows, (3, 4, nodes[:4]), (2, 4, nodes[3:6])]))
    [warning] = case.warnings
    assert "1 of the 2 facets of the group '4'" in warning


def test_duplicated_nodes_are_merged_with_a_warning(tmp_path):
    points, rows = tetrahedra((2, 1, 1))
    doubled = [(kind, group, [node + len(points) * (group - 1) for node in nodes]) for kind, group, nodes in rows]
    case = loaded(write_mesh(tmp_path / "doubled.msh", np.vstack([points, points + 1e-9]), doubled))
    assert len(case.domain.walls) == len(loaded(write_mesh(tmp_path / "one.msh", points, rows)).domain.walls)
    [warning] = case.warnings
    assert "4 nodes lie where others do, as at (0.5," in warning


def faulty_meshes():
    points, rows = tetrahedra((2, 2, 2))
    a, b, c, d = rows[5][2]
    yield "element 6, at .* is inverted", points, [*rows[:5], (4, 1, [b, a, c, d]), *rows[6:]]
    yield "element 6, .* one node at two", points, [*rows[:5], (4, 1, [a, a, c, d]), *rows[6:]]
    yield "element 6 has the node 99", points, [*rows[:5], (4, 1, [99, b, c, d]), *rows[6:]]
    yield "elements .* share one facet", points, [*rows, (4, 1, [b, c, a, d])]
    yield "is inverted", np.where(np.arange(27)[:, None] == 13, [1.2, 0.5, 0.4], points), rows
    yield "is flat", points * [1, 1, 0], rows
    yield "node 14 is not finite", np.where(np.arange(27)[:, None] == 13, np.nan, points), rows
    yield "surfaces in space but no volume", points, [(2, 1, nodes[:3]) for _, _, nodes in rows]
    square = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0.2, 0.2, 0]]
    yield "elements 1 and 2 lie on the same side", square, [(2, 1, [1, 2, 3]), (2, 1, [2, 4, 3])]
    halves_beside = bricks(((0, 0, 0), (1, 1, 1)), ((1, 0, 0), (2, 1, 0.5)), ((1, 0, 0.5), (2, 1, 1)))
    yield r"touch without sharing a facet, as at a hanging node, at \(1,", *halves_beside
    yield "elements 2 and 1 overlap", *bricks(((0, 0, 0), (1, 1, 1)), ((0.3, 0.3, 0.3), (0.6, 0.6, 0.6)))


@pytest.mark.parametrize(
    ("cause", "points", "rows"), list(faulty_meshes()), ids=lambda x: x[:24] if isinstance(x, str) else ""
)
def test_a_faulty_mesh_is_refused_with_its_place(tmp_path, cause, points, rows):
    for mesh in ({}, {"split": True}, {"split": False}):
        with pytest.raises(InputError, match=f"^geometry.file: .*{cause}"):
            loaded(write_mesh(tmp_path / "faulty.msh", points, rows), mesh=mesh)


def test_some_rank_finds_a_fault_in_its_share_of_the_walls(tmp_path):
    row = [((x, 0, 0), (x + 1, 1, 1)) for x in range(6)]
    geometry = write_mesh(tmp_path / "step.msh", *bricks(*row, ((6, 0, 0), (7, 1, 0.5))))
    refused = []
    for rank in range(8):
        with shared_checks(rank, 8):
            try:
                loaded(geometry)
            except InputError:
                refused.append(rank)
    assert 0 < len(refused) < 8


def test_a_mesh_as_other_systems_save_it(tmp_path):
    halves(tmp_path / "halves.msh")
    text = (tmp_path / "halves.msh").read_text()
    saved = {
        "windows.msh": b"\xef\xbb\xbf" + text.replace("\n", "\r\n").encode(),
        "old_mac.msh": text.replace("\n", "\r").encode(),
        "wide.txt": text.encode("utf-16"),
        "packed.msh.gz": gzip.compress(text.encode()),
        "remarks.msh": f"$Comments\nany $Nodes\n$EndComments\n{text}".encode(),
    }
    for name, data in saved.items():
        (tmp_path / name).write_bytes(data)
        assert volume(loaded({"file": str(tmp_path / name), "bodies": "left"})) == pytest.approx(SIDES.prod() / 2)


@pytest.mark.parametrize(("version", "binary"), [(2.2, 0), (2.2, 1), (4.1, 0), (4.1, 1)])
def test_a_truncated_or_damaged_file_is_refused_or_still_a_sound_mesh(tmp_path, version, binary):
    path = tmp_path / "box.msh"
    with mesher(MshFileVersion=version, Binary=binary) as gmsh:
        gmsh.open(halves(tmp_path / "halves.msh")["file"])
        gmsh.write(str(path))
    data = path.read_bytes()
    rng = np.random.default_rng(0)
    for place in rng.integers(0, len(data) - 2, int(os.environ.get("PARHODGE_SEEDS", 25))):
        path.write_bytes(data[:place])
        with pytest.raises(InputError, match="^geometry.file"):
            loaded({"file": str(path)})
        path.write_bytes(data[:place] + bytes([rng.choice(list(b"0179-e. \n\xff\x7f"))]) + data[place + 1 :])
        try:
            assert volume(loaded({"file": str(path)}, mesh={"elements": 1})) > 0
        except InputError as error:
            assert str(error).startswith("geometry")


def test_a_file_of_splines_may_hold_more_patches_than_a_cutter_makes(tmp_path):
    corners = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])
    head = "200 1 0 0\n2 0\n" + "2 2\n0 0 1 1\n" * 2
    squares = [head + " ".join(map(str, (corners + cell).ravel())) for cell in np.ndindex(101, 100)]
    (tmp_path / "grid.g2").write_text("\n".join(squares))
    case = loaded({"file": str(tmp_path / "grid.g2")}, mesh={"elements": 1})
    assert case.domain.describe() == [f"10,100 patches, {100 * 100 + 101 * 99:,} interfaces, 402 walls"]
