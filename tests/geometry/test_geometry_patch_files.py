"""Several patches in each format: order, names, listed interfaces, one plane, gzip and limits."""

import base64
import gzip
import re
import tracemalloc

import numpy as np
import pytest
from geometry.patch_files import Blocks, line
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist

from parhodge.base.errors import InputError
from parhodge.geometry.readers import read_patches

# How to write each, and the names of its wall and of its last patch.
FORMATS = {
    "geopdes 2.1": (Blocks.geopdes, ["1", "inlet", "boundary 1 (inlet)"], ["1", "ceramic"]),
    "geopdes 0.7": (lambda blocks: blocks.geopdes("0.7"), ["1", "inlet"], ["ceramic"]),
    "geopdes 0.6": (lambda blocks: blocks.geopdes("0.6"), ["1", "inlet"], []),
    "geopdes 0.7, bare": (lambda blocks: blocks.geopdes("0.7").partition("\n")[2], ["inlet"], ["ceramic"]),
    "gismo": (Blocks.gismo, ["inlet"], []),
    "gotools": (Blocks.gotools, [], []),
    "psydac": (Blocks.psydac, ["inlet", "\\inlet"], ["part_11"]),
    "psydac, flow": (lambda b: b.psydac("- {{axis: '{1}', ext: '{2}', name: a, patch: part_{0}}}\n"), ["a"], []),
    "mfem patches": (Blocks.mfem_patches, ["7"], ["5"]),
    "mfem nodes": (Blocks.mfem_nodes, ["7"], ["5"]),
    "mfem nodes, no edges": (lambda blocks: blocks.mfem_nodes(listed=False), ["7"], ["5"]),
}
MAIN_FORMATS = ["geopdes 2.1", "gismo", "gotools", "psydac", "mfem patches", "mfem nodes"]
PAIR = Blocks([2, 1], 1)


def as_bytes(content):
    return content if isinstance(content, bytes) else content.encode()


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "shape").write_bytes(as_bytes(content))
        return read_patches(tmp_path / "shape")

    return read


def assert_has_the_patches(found, blocks):
    assert_allclose([patch.points for patch in found.patches], blocks.points[np.array(blocks.nets)], atol=1e-14)
    assert_allclose([patch.weights for patch in found.patches], blocks.weights[np.array(blocks.nets)])


@pytest.mark.parametrize("cells", [[3, 4], [2, 3, 2]])
@pytest.mark.parametrize("name", FORMATS)
def test_patches_and_names(read, name, cells):
    blocks, (write, walls, regions) = Blocks(cells, 3), FORMATS[name]
    found = read(write(blocks))
    assert_has_the_patches(found, blocks)
    assert re.fullmatch("geometry.file: .*shape, patch 3", found.patches[2].key)
    assert [found.walls[wall] for wall in walls] == [blocks.wall] * len(walls)
    assert [found.regions[region] for region in regions] == [{11}] * len(regions)
    assert sorted(map(list, found.listed)) == ([] if name == "gotools" else sorted(blocks.interfaces))


@pytest.mark.parametrize("name", MAIN_FORMATS)
def test_a_tilted_plane_gets_one_frame(read, name):
    blocks = Blocks([2, 2], 2)
    flat = blocks.points[np.array(blocks.nets)].reshape(-1, 2)
    blocks.points = blocks.points @ np.linalg.qr([[1, 2], [3, -1], [1, 1]])[0].T + 5
    points = np.array([patch.points for patch in read(FORMATS[name][0](blocks)).patches])
    assert points.shape == (4, 3, 3, 2)
    assert_allclose(pdist(points.reshape(-1, 2)), pdist(flat), atol=1e-13)


def test_flat_patches_in_different_planes_are_refused(read):
    blocks = Blocks([2, 1], 1)
    blocks.points = np.array([[x, y, z] for x, z in [(0, 0), (1, 0), (1, 1)] for y in (0, 1)])
    with pytest.raises(InputError, match="shape: this is a surface in space"):
        read(blocks.gotools())


@pytest.mark.parametrize("name", MAIN_FORMATS)
def test_gzip(read, name):
    packed = gzip.compress(as_bytes(FORMATS[name][0](PAIR)))
    assert_has_the_patches(read(packed), PAIR)
    for damaged in (packed[:5], packed[:-9], packed[:-8] + bytes(8)):
        with pytest.raises(InputError, match="gzip file that is truncated or damaged"):
            read(damaged)


def test_unpacking_stops_at_the_limit(read):
    gigabyte = gzip.compress(b" " * 2**22) * 256
    tracemalloc.start()
    with pytest.raises(InputError, match="once unpacked, is larger than the limit of 64 MiB"):
        read(gigabyte)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**27


@pytest.mark.parametrize("name", MAIN_FORMATS)
@pytest.mark.parametrize(("limit", "value"), [("MAX_FILE_PATCHES", 1), ("MAX_CONTROL_POINTS", 7)])
def test_limits_count_all_patches(read, monkeypatch, name, limit, value):
    monkeypatch.setattr(f"parhodge.geometry.readers.contents.{limit}", value)
    with pytest.raises(InputError, match=f"limit of {value}$"):
        read(FORMATS[name][0](PAIR))


def test_the_xml_limit_admits_the_most_patches():
    from parhodge.geometry.maps.patch_set import MAX_PATCHES
    from parhodge.geometry.readers.xml_tree import MAX_ELEMENTS

    assert len(re.findall(r"<\w", Blocks([1, 1, 1], 1).gismo())) * MAX_PATCHES <= MAX_ELEMENTS


def test_a_multipatch_chooses_and_orders_its_patches(read):
    blocks = Blocks([3, 1], 1)
    text = blocks.gismo().replace('"id_range">10 12', '"id_index">12 10')
    found = read(text.replace("</xml>", '<Geometry type="THBSpline2" id="3"/></xml>'))
    assert_allclose([patch.points for patch in found.patches], blocks.points[np.array(blocks.nets)[[2, 0]]])
    assert found.walls == {"inlet": {(1, *face[1:]) for face in blocks.wall}}


def test_curves_beside_surfaces_are_left_out(read):
    assert_has_the_patches(read("100 1 0 0\n2 0\n2 2\n0 0 1 1\n0 0\n1 1\n" + PAIR.gotools()), PAIR)
    text = re.sub("(?s)<MultiPatch.*</MultiPatch>", '<Geometry type="BSpline"/>', PAIR.gismo())
    assert_has_the_patches(read(text.replace('id="11"', 'id="10"')), PAIR)


def test_coefficients_by_coordinate_and_in_base64(read):
    def rewrite(match):
        values = np.array(match[1].split(), "<f8").reshape(-1, 2).T
        return f' order="coordinates" format="B64Float64">{base64.b64encode(values.tobytes()).decode()}</coefs>'

    assert_has_the_patches(read(re.sub(">([^<>]*)</coefs>", rewrite, PAIR.gismo())), PAIR)


def test_a_geopdes_number_that_could_mean_two_boundaries_names_neither(read):
    walls = read(PAIR.geopdes() + "BOUNDARY 3\n1\n2 1\nlid\n1\n2 4\n").walls
    assert "3" not in walls
    assert (walls["2"], walls["boundary 3"], walls["lid"]) == ({(1, 0, 0)}, {(1, 0, 0)}, {(1, 1, 1)})


def test_default_boundary_numbers(read):
    assert read(Blocks([1, 1], 1).geopdes().partition("BOUNDARY")[0]).walls["4"] == {(0, 1, 1)}
    walls = read(re.sub("(?s)boundary.*edges", "boundary 0 edges", PAIR.mfem_patches())).walls
    assert walls == {"1": set(np.ndindex(2, 2, 2)) - set(PAIR.interfaces[0])}


def test_uneven_knots_without_edges_need_one_direction(read):
    head = "MFEM NURBS mesh v1.0\ndimension 2 elements 2 1 3 0 1 4 3 1 3 {} boundary 0 edges 0 vertices 6\n"
    knots = "knotvectors 3 1 2 0 0 1 1  1 3 0 0 0.2 1 1  1 2 0 0 1 1 unitweights\n"
    points = line([(x, y) for y in (0, 1) for x in range(3)] + [(1, 0.2), (0, 0.2), (2, 0.2)])
    rest = f"{knots}FiniteElementSpace FiniteElementCollection: NURBS VDim: 2 Ordering: 1 {points}"
    second = read(head.format("1 2 5 4") + rest).patches[1]
    assert second.knots(1)[0].tolist() == [0.2]
    assert second.points[:, 1].tolist() == [[1, 0.2], [2, 0.2]]
    with pytest.raises(InputError, match="element 2: .*ambiguous"):
        read(head.format("5 4 1 2") + rest)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("geopdes 2.1", "2 2 2 1 1", "2 2 3 1 1", "declares 3 patches, but 2 follow"),
        ("geopdes 2.1", "(?s)2 2 2 1 1(.*)PATCH 2", r"2 2 1 1 1\1lid", "patch 2 starts here"),
        ("geopdes 2.1", "Ceramic\n2", "Ceramic\n3", "patch's number must be .* 1 to 2, not 3"),
        ("geopdes 2.1", r"\)\n1", ")\n2", "truncated"),
        ("geopdes 2.1", r"\Z", "2 2\n", "follows the 1 sides"),
        ("gismo", "10 11<", "10 12<", "the id 12, but 0"),
        ("gismo", '"Inlet">10', '"Inlet">0', "the boundary 'Inlet' must list"),
        ("gismo", "</xml>", '<MultiPatch><patches type="id_index">11</patches></MultiPatch></xml>', "ambiguous"),
        ("gismo", "(?s)<MultiPatch.*</MultiPatch>", "<TrimSurface/>", "<TrimSurface> is not supported"),
        ("gotools", r"\S+ \S+ \S+\n\Z", "1e200 1 1", r"shape, patch 2: control point \(1, 1\)"),
        ("mfem patches", r"\n7 1 \d \d", "\n7 1 0 9", "0 9 is no face"),
    ],
)
def test_refusals(read, name, old, new, message):
    with pytest.raises(InputError, match="^geometry.file: .*" + message):
        read(re.sub(old, new, FORMATS[name][0](PAIR)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [name for name in FORMATS if "psydac" not in name])
def test_mutations_give_patches_or_a_refusal(read, name):
    rng, refused = np.random.default_rng(list(name.encode())), 0
    words = re.split(r"(\s+|[<>\"])", FORMATS[name][0](Blocks([2, 1], 2)))
    for _ in range(150):
        mutant = list(words)
        mutant[rng.integers(len(words))] = rng.choice(["", "0", "-1", "2", "3", "9", "\n", "x", rng.choice(words)])
        try:
            found = read("".join(mutant))
        except InputError as error:
            assert str(error).startswith("geometry.file: ")
            refused += 1
        else:
            assert all(face[0] < len(found.patches) for wall in found.walls.values() for face in wall)
    assert 50 < refused < 150
