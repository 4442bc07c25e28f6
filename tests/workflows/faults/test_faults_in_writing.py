"""Whatever happens during a write, no file looks complete that is not, and an older result stays whole."""

import shutil

import pytest
from harness import COMMAND, command, example, execute, launcher
from workflows.faults.programs import sparse_write
from workflows.faults.support import LIMIT, assert_same_contents, errors_of, names_in, program, succeeded

import parhodge
from parhodge.workflows.run import pipeline

# Its samples for ParaView take 3 MB.
OVERWRITE = ["run", example("poisson"), "-o", "out.h5", "--force", "--set", "output.xdmf=true"]
OVERWRITE += ["--set", "mesh.elements=64", "--set", "output.samples=4"]


@pytest.fixture
def older(tmp_path):
    """The bytes of the result and the index that lie in the test's folder."""
    parhodge.solve(example("poisson"), tmp_path / "out.h5", settings={"mesh.elements": 4, "output.xdmf": True})
    return {path: path.read_bytes() for path in tmp_path.iterdir()}


def assert_untouched(older):
    assert len(older) == 2
    assert all(path.read_bytes() == contents for path, contents in older.items())


@pytest.mark.parametrize("output", ["absent/out.h5", "file/out.h5", "folder", "file", "/proc/out.h5", "x" * 300])
def test_an_unwritable_output_is_found_before_any_operator_is_built(tmp_path, monkeypatch, output):
    (tmp_path / "file").touch()
    (tmp_path / "folder").mkdir()
    monkeypatch.delattr(pipeline, "discretise")
    with pytest.raises(parhodge.InputError, match="^output: "):
        parhodge.solve(example("poisson"), tmp_path / output)
    assert names_in(tmp_path) == ["file", "folder"]


def test_an_unwritable_output_ends_all_ranks(tmp_path):
    done = command("run", example("poisson"), "-o", "absent/out.h5", ranks=2, cwd=tmp_path, timeout=LIMIT)
    assert (done.returncode, len(errors_of(done))) == (2, 1)
    assert "unknowns" not in done.stderr


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_full_disk(tmp_path, tmp_path_factory, older, ranks):
    disk = tmp_path_factory.mktemp("disk")
    mount = "mount -t tmpfs -o size=1500k tmpfs ."
    if shutil.which("unshare") and execute(["unshare", "-m", "sh", "-c", mount], cwd=disk).returncode == 0:
        # The mount ends with its namespace, so the files are carried in and out.
        steps = f'{mount} && cd "$PWD" && cp "$0"/* . && {{ "$@"; status=$?; rm "$0"/*; cp ./* "$0"; exit $status; }}'
        words = ["unshare", "-m", "sh", "-c", steps, tmp_path, *launcher(ranks), *COMMAND, *OVERWRITE]
        done, cause = execute(words, cwd=disk, timeout=LIMIT), "No space left on device"
    else:
        done, cause = program("sabotage", "size_limit", *OVERWRITE, ranks=ranks, cwd=tmp_path), "File too large"
    assert (done.returncode, errors_of(done)) == (1, [f"error: output: cannot write out.h5: {cause}"])
    assert_untouched(older)
    assert names_in(tmp_path) == ["out.h5", "out.xdmf"]


def test_a_limit_on_the_size_of_files(tmp_path, older):
    done = program("sabotage", "size_limit", *OVERWRITE, ranks=2, cwd=tmp_path)
    assert (done.returncode, errors_of(done)) == (1, ["error: output: cannot write out.h5: File too large"])
    assert_untouched(older)


def test_a_rank_that_is_killed(tmp_path, older):
    assert program("sabotage", "kill_in_write", *OVERWRITE, ranks=2, cwd=tmp_path).returncode != 0
    assert_untouched(older)
    (left,) = set(tmp_path.iterdir()) - set(older)
    assert left.suffix == ".partial"
    with pytest.raises(parhodge.InputError, match="never finished|damaged"):
        parhodge.load(left)


def test_sigterm_turns_the_write_into_a_checkpoint(tmp_path, older):
    done = program("sabotage", "terminate_in_write", *OVERWRITE, ranks=2, cwd=tmp_path)
    assert (done.returncode, len(errors_of(done))) == (1, 1)
    assert_untouched(older)
    with pytest.raises(parhodge.InputError, match="checkpoint of an unfinished run"):
        parhodge.load(tmp_path / "out.h5.checkpoint")
    succeeded(command(*OVERWRITE, "--resume", cwd=tmp_path, timeout=LIMIT))
    summary = parhodge.load(tmp_path / "out.h5").summary
    assert (summary["unknowns"], summary["iterations"]) == (65**2, 0)
    assert names_in(tmp_path) == ["out.h5", "out.xdmf"]


@pytest.mark.parametrize("path", ["parallel", "streamed"])
def test_ranks_with_nothing_to_write(tmp_path, monkeypatch, path):
    done = program("sparse_write", path, ranks=3, cwd=tmp_path)
    if done.returncode == 77:
        pytest.skip("this h5py is serial")
    succeeded(done)
    monkeypatch.chdir(tmp_path)
    sparse_write.solve_all("alone")
    for name in sparse_write.CASES:
        assert_same_contents(f"{path}-{name}.h5", f"alone-{name}.h5", "fields", "grid", "mesh")
        parhodge.load(f"{path}-{name}.h5").coefficients()  # checks the sum that the ranks added up
