"""Result files of several patches."""

import json
import shutil

import h5py
import numpy as np
import pytest
from cases import assert_close, box, source
from harness import ROOT, command
from patchwork import blocks, l_patches, l_points, polynomial, write_squares
from scipy.interpolate import BSpline

import parhodge
from parhodge import InputError
from parhodge.case import to_toml
from parhodge.cli import main
from parhodge.problems.eigen import solve as eigen_driver
from parhodge.results.files.format import checksum

FIXTURES = ROOT / "tests" / "fixtures"
PATCHES, RING = FIXTURES / "format_2_patches.h5", FIXTURES / "format_2_ring.h5"
VECTOR = polynomial(l_patches(thick=True), ["y*z", "x*z + 1", "x - y"], form=1, size=0.6)


def datasets(path):
    found = {}
    with h5py.File(path) as file:
        file.visititems(lambda name, item: found.update({name: item[()]}) if isinstance(item, h5py.Dataset) else None)
    return found


def test_format_2_patches_still_open():
    """The thick L of `l_patches`, with the 1-form (y z, x z + 1, x - y) and a natural wall at x = 0."""
    result, points = parhodge.load(PATCHES), l_points(thick=True)
    x, y, z = points.T
    assert (result.format_version, result.patches, result.summary["patches"]) == (2, 3, 3)
    assert_close(result.evaluate(points), np.stack([y * z, x * z + 1, x - y], axis=1), 1e-9)
    assert_close(result.derivative(points), np.stack([-1 - x, y - 1, 0 * z], axis=1), 1e-9)
    assert [result.coefficients(patch=patch).shape for patch in range(3)] == [(3, 3, 3, 3), (3, 3, 4, 3), (3, 3, 3, 3)]
    assert result.patch_knots(1)[1].tolist() == [0, 0, 0, 0.5, 1, 1, 1]


def test_format_2_ring_still_opens():
    """A coaxial line of radii 1 and 2 cm. TE11 has k = 0.67734 per cm, where J1'(k) Y1'(2k) = Y1'(k) J1'(2k)."""
    result = parhodge.load(RING)
    assert result.summary["frequencies_hz"] == pytest.approx([299_792_458 * 67.734 / (2 * np.pi)] * 2, rel=1e-3)
    above, below = np.array([result.evaluate([[1.5, 1e-9], [1.5, -1e-9]], mode)[:, 0] for mode in (0, 1)]).T
    assert_close(above, below, 1e-6)
    assert np.linalg.norm(above) > 0.3  # on a wall it would be 0
    assert datasets(RING)["gluing/faces"].tolist() == [[[0, 0], [3, 3]]]


@pytest.mark.parametrize("path", [PATCHES, RING])
def test_format_2_is_shown_and_drawn(path, tmp_path):
    assert main(["show", str(path)]) == 0
    for picture in ("field", "mesh"):
        assert main(["plot", str(path), "--picture", picture, "-o", str(tmp_path / f"{picture}.png")]) == 0


def test_one_patch_has_every_dataset_of_format_1(tmp_path):
    old = datasets(FIXTURES / "format_1_source.h5")
    tables = json.loads(old["case"])
    parhodge.solve({name: tables[name] for name in ("geometry", "mesh", "problem")}, tmp_path / "new.h5")
    new = datasets(tmp_path / "new.h5")
    for name in old.keys() - {"residual_history"}:
        assert name.startswith("seconds/") or np.shape(new[name]) == np.shape(old[name]), name
    assert_close(new["fields/solution"], old["fields/solution"], 1e-8)


def test_the_file_is_the_same_on_any_number_of_ranks(tmp_path):
    """On five ranks one patch is split three ways, and some ranks have parts of two."""
    (tmp_path / "case.toml").write_text(to_toml(VECTOR))
    done = command("run", "case.toml", ranks=5, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    parhodge.solve(VECTOR, tmp_path / "alone.h5")
    alone, shared = datasets(tmp_path / "alone.h5"), datasets(tmp_path / "case.h5")
    assert_close(shared["fields/solution"], alone["fields/solution"], 1e-9)
    assert shared["checksums/solution"] == [checksum(shared["fields/solution"])]
    for name in alone:
        assert not name.startswith(("geometry", "mesh", "gluing")) or np.array_equal(shared[name], alone[name])


def test_the_layout_is_read_with_h5py_and_scipy_alone(tmp_path):
    geometry = write_squares(tmp_path / "squares.txt", 3)
    parhodge.solve(polynomial(geometry, "x*x - x*y", boundary={"natural": ["3:umax"]}), tmp_path / "out.h5")
    (tmp_path / "squares.txt").unlink()
    file, patch, u = datasets(tmp_path / "out.h5"), 2, [0.3, 0.8]
    sizes, degrees, starts = (file[f"mesh/{name}"][patch] for name in ("sizes", "degrees", "knot_starts"))
    value = file["fields/solution"][0, 0, slice(*file["mesh/offsets"][patch : patch + 2])].reshape(sizes)
    for a in range(2):
        value = BSpline(file["mesh/knots"][starts[a] : starts[a] + sizes[a] + degrees[a] + 1], value, degrees[a])(u[a])
    assert value == pytest.approx(2.3**2 - 2.3 * 0.8)
    assert json.loads(file["geometry/maps"])[file["geometry/map_numbers"][patch]]["knots_0"] == [0, 0, 0.5, 1, 1]
    assert file["geometry/points"][slice(*file["geometry/offsets"][patch : patch + 2])][-1].tolist() == [3, 1]
    assert file["gluing/faces"][patch].tolist() == [[2, 1], [0, 0]]
    assert file["gluing/pairs"].tolist() == [[[0, 0, 1], [1, 0, 0]], [[1, 0, 1], [2, 0, 0]]]
    assert parhodge.load(tmp_path / "out.h5").evaluate([2.3, 0.8]).item() == pytest.approx(value)


def test_more_patches_need_no_more_datasets(tmp_path):
    points = np.random.default_rng(0).uniform(0, 12, (200, 2))
    for name, geometry in {"few": blocks(2, 1), "many": blocks(12, 12)}.items():
        parhodge.solve(polynomial(geometry, "x*y", size=1), tmp_path / f"{name}.h5")
    few, many = (
        {name for name in datasets(tmp_path / f"{size}.h5") if "seconds" not in name} for size in ("few", "many")
    )
    assert few == many
    assert_close(parhodge.load(tmp_path / "many.h5").evaluate(points), points.prod(axis=1, keepdims=True), 1e-9)


def test_several_patches_have_no_knots_or_coefficients_in_common(tmp_path):
    result = parhodge.load(PATCHES)
    with pytest.raises(InputError, match=r"knots: .* use patch_knots"):
        result.knots  # noqa: B018
    for patch in (None, 3, -1, 1.0):
        with pytest.raises(InputError, match="patch: this result has 3, counted from 0"):
            result.coefficients(patch=patch)
    with pytest.raises(InputError, match=r"\(2, 1.5, 0.5\) lies outside"):
        result.evaluate([2, 1.5, 0.5])
    result.coefficients(patch=0)[...] = 0
    assert result.coefficients(patch=0).any()
    parhodge.solve(source(box(1), 2, 2, 0, exact="x"), tmp_path / "one.h5")
    one = parhodge.load(tmp_path / "one.h5")
    assert one.patches == 1 and np.array_equal(one.coefficients(), one.coefficients(patch=0))


def test_a_run_without_modes_is_stored_and_drawn(tmp_path, monkeypatch, capsys):
    def none_found(*arguments, solve=eigen_driver.solve_eigen):
        outcome = solve(*arguments)
        outcome.result = outcome.result.take([])
        outcome.forms = {name: forms._replace(local=forms.local[:0]) for name, forms in outcome.forms.items()}
        return outcome

    monkeypatch.setattr(eigen_driver, "solve_eigen", none_found)
    monkeypatch.chdir(tmp_path)
    problem = {"kind": "eigen", "form": 0, "modes": 1}
    parhodge.solve(polynomial(l_patches(), 0, output={"xdmf": True}) | {"problem": problem}, "out.h5")
    assert len(parhodge.load("out.h5").eigenvalues) == 0
    assert (main(["plot", "out.h5", "--mode", "1"]), main(["plot", "out.h5"])) == (2, 0)
    assert "this file holds 0" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["fields/solution", "mesh/knot_starts", "geometry/map_numbers", "gluing/pairs"])
def test_a_changed_entry_is_found(tmp_path, capsys, name):
    path = shutil.copy(PATCHES, tmp_path)
    with h5py.File(path, "r+") as file:
        file[name][(-1,) * file[name].ndim] += 1
    assert main(["show", str(path)]) == 2
    assert f"checksum of /{name}" in capsys.readouterr().err
