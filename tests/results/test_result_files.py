import shutil

import h5py
import numpy as np
import pytest
from cases import assert_close, box, eigen, source
from harness import ROOT

import parhodge
from parhodge import InputError
from parhodge.cli import main

FIXTURES = ROOT / "tests" / "fixtures"
MODES, SOURCE, TRANSIENT = (FIXTURES / f"format_1_{name}.h5" for name in ("modes", "source", "transient"))


def test_format_1_modes_still_open():
    """The 2 x 1 box, as a NURBS in metres."""
    result = parhodge.load(MODES)
    assert (result.format_version, result.fields, result.case["mesh"]["degree"]) == (1, ("modes",), [4, 4])
    assert result.eigenvalues == pytest.approx([np.pi**2 / 4, np.pi**2, np.pi**2], rel=1e-4)
    assert result.summary["frequencies_hz"][0] == pytest.approx(299_792_458 / 4, rel=1e-6)
    assert_close(np.abs(result.evaluate([[1, 0.3], [0.5, 0.9]])), [[0, 1], [0, 0.5**0.5]], 1e-3)
    assert_close(np.abs(result.derivative([0, 0.5])), [[np.pi / 2]], 2e-3)
    assert result.coefficients(2).shape == (2, 8, 6)
    assert result.versions["parhodge"] == "0.1.0"


def test_format_1_source_still_opens():
    result = parhodge.load(SOURCE)
    assert_close(result.evaluate([[0.5, 0.4, 0.3]]), [[0.4 * 0.3, 0.25, 1]], 1e-8)
    assert_close(result.derivative([[0.5, 0.4, 0.3]]), [[0, 0.4, 0.7]], 1e-8)
    assert result.summary["errors"]["hd"] < 1e-8
    assert result.residual_history[0] == 1
    assert result.knots[0].tolist() == [0] * 4 + [1] * 4


def test_format_1_transient_still_opens():
    result = parhodge.load(TRANSIENT)
    series = result.series()
    assert result.fields == ("e", "b")
    assert_close(series["probes"][:, 0, 1], np.cos(np.pi * series["time"]), 5e-3)
    assert_close(result.evaluate([0.25, 0.5], field="b"), [[-np.sqrt(0.5)]], 5e-3)


@pytest.mark.parametrize("path", [MODES, SOURCE, TRANSIENT])
def test_format_1_is_shown_and_drawn(path, capsys, tmp_path):
    assert main(["show", str(path)]) == 0
    assert "unknowns" in capsys.readouterr().out
    for picture in ("field", "mesh"):
        assert main(["plot", str(path), "--picture", picture, "-o", str(tmp_path / f"{picture}.png")]) == 0


def test_the_file_holds_the_summary_as_plain_datasets(tmp_path):
    solution = parhodge.solve(source(box(1, 2), 2, [3, 2], 0, exact="sin(x)*y"), tmp_path / "out.h5")
    with h5py.File(tmp_path / "out.h5") as file:
        assert file.attrs["format_version"] == 2
        assert file["errors/l2"][()] == solution.summary["errors"]["l2"]
        assert file["seconds/total"][()] == solution.summary["seconds"]["total"]
        assert file["fields/solution"].shape == (1, 1, 5, 4)
        assert file["residual_history"][-1] < 1e-10
        assert file["geometry/size"][:].tolist() == [1, 2]


def test_a_newer_file_is_refused(tmp_path):
    path = shutil.copy(MODES, tmp_path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 3
    with pytest.raises(InputError, match="format version 3.*newer parhodge"):
        parhodge.load(path)


def test_other_files_are_refused(tmp_path):
    (tmp_path / "text.h5").write_text("hello")
    h5py.File(tmp_path / "foreign.h5", "w").close()
    (tmp_path / "cut.h5").write_bytes(MODES.read_bytes()[:5000])
    for name, cause in {"none": "no such", "text": "no HDF5", "foreign": "not written by", "cut": "damaged"}.items():
        with pytest.raises(InputError, match=cause):
            parhodge.load(tmp_path / f"{name}.h5")


def test_a_flipped_bit_is_refused_or_harmless(tmp_path):
    def contents(path):
        result = parhodge.load(path)
        return result.summary, result.case, [result.evaluate([0.7, 0.2], mode).tolist() for mode in range(3)]

    original, wanted, refused = MODES.read_bytes(), contents(MODES), 0
    for seed in range(120):
        random, data = np.random.default_rng(seed), bytearray(original)
        data[random.integers(len(data))] ^= 1 << int(random.integers(8))
        (path := tmp_path / f"{seed}.h5").write_bytes(data)
        try:
            assert contents(path) == wanted
        except InputError:
            refused += 1
    assert refused > 20


def test_bad_arguments_name_their_cause():
    result = parhodge.load(MODES)
    with pytest.raises(InputError, match=r"points: the point \(3, 0\) lies outside"):
        result.evaluate([[1, 0.5], [3, 0]])
    with pytest.raises(InputError, match="shape"):
        result.evaluate([1, 2, 3])
    with pytest.raises(InputError, match="mode: 'modes' holds 3"):
        result.evaluate([1, 0.5], mode=3)
    with pytest.raises(InputError, match="the fields are modes"):
        result.coefficients(field="b")
    assert result.evaluate([]).shape == (0, 2)


def test_a_case_with_callables_is_stored(tmp_path):
    parhodge.solve(eigen(box(1), 4, 9, 0, modes=1, beta=lambda x: 4 + 0 * x), tmp_path / "ünï 'x'.h5")
    assert parhodge.load(tmp_path / "ünï 'x'.h5").eigenvalues == pytest.approx([np.pi**2 / 4])
