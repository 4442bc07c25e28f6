"""Every fixture holds the same quarter ring, so every reader must give the same closed-form map."""

import re

import h5py
import numpy as np
import pytest
from geometry.geometry_checks import DATA, positions, read_patch
from numpy.testing import assert_allclose

from parhodge.base.errors import InputError
from parhodge.geometry.maps.jacobian import inspect_jacobian

NAMES = sorted(path.name for path in DATA.iterdir())


def assert_is_the_ring(geometry):
    u, v = np.random.default_rng(8).random((2, 30))
    expected = (1 + 2 * u) * np.array([1 - v**2, 2 * v]) / (1 + v**2)
    assert_allclose(positions(geometry, np.c_[u, v]), expected.T, atol=1e-14)
    assert geometry.knots(0)[0].tolist() == [0.25]


def read(tmp_path, content):
    (tmp_path / "shape").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_patch(tmp_path / "shape")


@pytest.fixture
def psydac(tmp_path):
    with h5py.File(tmp_path / "ring.h5", "w") as file:
        file["geometry.yml"] = np.bytes_("ldim: 2\npdim: 2\npatches:\n- mapping_id: mapping_0\n  type: NurbsMapping\n")
        group = file.create_group("mapping_0")
        group.attrs.update(degree=[1, 2], periodic=[False, False], rational=False, shape=[3, 3])
        group.update(knots_0=[0, 0, 0.25, 1, 1], knots_1=[0, 0, 0, 1, 1, 1], weights=[[1, 1, 2]] * 3)
        group["points"] = np.multiply.outer([1, 1.5, 3], [[1, 0], [1, 1], [0, 1]])
    return tmp_path / "ring.h5"


@pytest.mark.parametrize("name", NAMES)
def test_files_as_people_save_them(name, tmp_path):
    text = (DATA / name).read_text()
    comment = "<!-- été -- 2 -->" if name.endswith("xml") else "# été 2"
    for content in (
        text,
        text.rstrip(),
        text.encode("utf-8-sig"),
        text.replace("\n", "\r\n").encode("utf-16"),
        "\n" + text.replace(" ", "\t").replace("\n", " \n\n"),
        text.replace("\n", f" {comment}\n").encode("cp1252"),
        text.replace("1.5", "0.15D+01"),
        text.upper().replace("?XML", "?xml"),
    ):
        assert_is_the_ring(read(tmp_path, content))


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("ring_v21.txt", "2 2 1 0 1", "2 2"),
        ("ring_v21.txt", "# nurbs mesh v.2.1", ""),
        ("ring_v06.txt", "# nurbs mesh v.0.6", ""),
        ("ring_v07.txt", "# nurbs mesh v.0.7", ""),
        ("ring_v21.txt", "1.0 1.5 3.0 1.0", "1.0, 1.5, 3.0\n1.0"),
        ("ring_v21.txt", "SUBDOMAIN 1\n1", "SUBDOMAIN 1\n7"),
        ("ring.xml", ">0 0</patches>", '>0 0</patches><boundary name="a">5 1</boundary>'),
        ("ring_nodes.mesh", "weights", "spacing\n1\n0 0 1 0 2\nweights"),
    ],
)
def test_optional_parts(name, old, new, tmp_path):
    text = (DATA / name).read_text()
    assert old in text
    assert_is_the_ring(read(tmp_path, text.replace(old, new)))


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("ring_v21.txt", "2 2 1 0 1", "2 2 3 2 1", "line 12: the header declares 3 patches, but 1 follow"),
        ("ring_v06.txt", "2 1\n", "2 2\n", "line 10: the header declares 2 patches, but 1 follow"),
        ("ring_v21.txt", "SUBDOMAIN 1", "PATCH 2", "line 12: patch 2 starts here"),
        ("ring_v21.txt", "SUBDOMAIN 1", "1 1 1", "line 12: .*ambiguous"),
        ("ring_v21.txt", "0.25", "0,25", "line 7: .*decimals with a point"),
        ("ring_v21.txt", "0.25 ", "", "line 7: expected 5 numbers .* has 4"),
        ("ring_v21.txt", "0.25", "1.25", "line 7: .*must not decrease"),
        ("ring_v21.txt", "2.0 2.0 2.0", "2.0 -2.0 2.0", "line 11: weights must be positive"),
        ("ring_v21.txt", "6.0", "nan", "line 10: expected a number"),
        ("ring_v21.txt", "3 3\n", "9999 9999\n", "line 6: .*limit of 2,000,000"),
        ("ring_v06.txt", " 2.0 2.0 2.0", "", "line 10: the file ends after 6 of the 9"),
        ("ring.g2", "0 6 10 2", "0 6 11 2", "surface in space"),
        ("ring.g2", "0 6 10 2", "0 6 10 2\n200 1 0 0", "line 16: .*truncated"),
        ("ring.g2", "200 1", "210 1", "line 1: GoTools class 210"),
        ("ring.xml", "</xml>", '<Geometry id="0"/></xml>', "line 18: .*the id 0, but 2"),
        ("ring.xml", "</xml>", "", "line 20: .*truncated"),
        ("ring.xml", "1.5 1.5", "1.5 x", "line 14: expected a number"),
        ("ring.xml", "TensorNurbs2", "THBSpline2", "line 4: the type 'THBSpline2'"),
        ("ring.xml", 'index="0"', 'index="2"', "line 7: .*ambiguous"),
        ("ring.xml", "<xml>", '<!DOCTYPE xml [<!ENTITY one "1">]><xml>', "line 2: XML entities"),
        ("ring_nodes.mesh", "elements\n1", "elements\n200001", "line 6: .*limit of 200,000"),
        ("ring_nodes.mesh", "0 3 2", "0 2 3", "line 14: element 1: the edges along axis 1"),
        ("ring_nodes.mesh", "NURBS mesh", "mesh", "line 1: only 'MFEM NURBS mesh"),
        ("ring_nodes.mesh", "NURBS mesh", "NURBS NC-patch mesh", "line 1: .*T-junctions"),
        ("ring_v21.txt", "# nurbs mesh v.2.1", "# LRSPLINE SURFACE", "an LR-spline file"),
        ("ring.xml", "</coefs>", "</coefs><transform><rotation/></transform>", "line 16: <transform>"),
        ("ring.xml", ">0 0</patches>", ">0 1</patches>", "line 18: .*lists 2 patches"),
        ("ring_nodes.mesh", "MFEM", "solid", "line 1: .*none of the known formats"),
    ],
)
def test_refusals(name, old, new, message, tmp_path):
    with pytest.raises(InputError, match="^geometry.file: .*" + message):
        read(tmp_path, (DATA / name).read_text().replace(old, new))


def test_psydac(psydac):
    assert_is_the_ring(read_patch(psydac))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda file: file.pop("mapping_0"), "no Psydac geometry"),
        (lambda file: file.pop("mapping_0/knots_1"), "knots_1 is missing"),
        (lambda file: file["mapping_0"].attrs.update(periodic=[False, True]), "periodic"),
        (lambda file: file["mapping_0"].attrs.update(degree=[1, 1]), "call for 3 x 4 control points"),
        (
            lambda file: (
                file.pop("mapping_0/points"),
                file.create_dataset("mapping_0/points", (10**5, 10**5, 2), "f8"),
            ),
            "limit",
        ),
    ],
)
def test_psydac_refusals(psydac, change, message):
    with h5py.File(psydac, "a") as file:
        change(file)
    with pytest.raises(InputError, match="^geometry.file: .*" + message):
        read_patch(psydac)


def test_psydac_data_in_other_files_is_not_followed(psydac, tmp_path):
    other = tmp_path / "other.h5"
    other.write_bytes(original := psydac.read_bytes())
    layout = h5py.VirtualLayout((5,), float)
    layout[:] = h5py.VirtualSource(other, "mapping_0/knots_0", (5,))
    for store in (
        lambda group: group.update(knots_0=h5py.ExternalLink(other, "mapping_0/knots_0")),
        lambda group: group.create_dataset("knots_0", (5,), float, external=[(other, 0, 40)]),
        lambda group: group.create_virtual_dataset("knots_0", layout),
    ):
        psydac.write_bytes(original)
        with h5py.File(psydac, "a") as file:
            del file["mapping_0/knots_0"]
            store(file["mapping_0"])
        with pytest.raises(InputError, match="knots_0 is missing, or is stored outside"):
            read_patch(psydac)


def test_truncated_hdf5(psydac, tmp_path):
    data = psydac.read_bytes()
    for size in range(8, len(data), 397):
        with pytest.raises(InputError, match="truncated"):
            read(tmp_path, data[:size])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", NAMES)
def test_mutations_give_a_map_or_a_refusal(name, tmp_path):
    rng = np.random.default_rng(list(name.encode()))
    words = re.split(rb"(\s+|[<>\"])", (DATA / name).read_bytes())
    strangers = [b"", b"0", b"-1", b"2", b"3", b"0.5", b"1e299", b"1e-320", b"9" * 400, b"inf", b"\n", b"\xff", b"&a;"]
    refused = 0
    for _ in range(250):
        mutant = list(words)
        for place in rng.integers(len(words), size=rng.integers(1, 3)):
            pool = strangers if rng.random() < 0.7 else words
            mutant[place] = pool[rng.integers(len(pool))]
        data = b"".join(mutant)
        try:
            inspect_jacobian(read(tmp_path, data[: rng.integers(len(data))] if rng.random() < 0.1 else data))
        except InputError as error:
            assert str(error).startswith("geometry.file: ")
            refused += 1
    assert 100 < refused < 250


@pytest.mark.filterwarnings("error")
def test_mutated_psydac_data_gives_a_map_or_a_refusal(psydac):
    rng, original, refused = np.random.default_rng(9), psydac.read_bytes(), 0
    for _ in range(60):
        psydac.write_bytes(original)
        with h5py.File(psydac, "a") as file:
            name = "mapping_0/" + rng.choice(["knots_0", "knots_1", "points", "weights"])
            values = np.array(file.pop(name), dtype=float)
            values.flat[rng.integers(values.size)] = rng.choice([0, 1, 1.1, -1, 1e300, np.nan])
            file[name] = [values, values, values[1:], values.ravel(), values.flat[0], "text"][rng.integers(6)]
        try:
            inspect_jacobian(read_patch(psydac))
        except InputError as error:
            assert str(error).startswith("geometry.file: ")
            refused += 1
    assert 30 < refused < 60


def test_an_oversized_file_is_refused(tmp_path):
    with (tmp_path / "large").open("wb") as stream:
        stream.truncate(64 * 2**20 + 1)
    with pytest.raises(InputError, match="limit of 64 MiB"):
        read_patch(tmp_path / "large")
