"""The package works when pip installs it outside the checkout. The build tools come from the package index."""

import re
import shlex
import shutil
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest
from harness import COMMAND, ROOT, example, execute, json_of

import parhodge
from parhodge.base.environment.libraries import debian_module_folders

pytestmark = pytest.mark.slow

PIP = [sys.executable, "-m", "pip", "-q"]
DEBIANS_PYTHON = sys.base_prefix == "/usr" and bool(debian_module_folders("petsc"))
on_debian = pytest.mark.skipif(not DEBIANS_PYTHON, reason="these steps need Debian's Python and packages")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.DOTALL | re.MULTILINE)


def output_of(*words, **options):
    done = execute(words, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def repository(tmp_path):
    """A repository of the checkout's files as they are now, without what git ignores."""
    if not (ROOT / ".git").exists():
        pytest.skip("this is no git checkout")
    folder = tmp_path / "repository"
    for name in output_of("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT).split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for words in (["init"], ["add", "."], ["commit", "-m", "Copy"]):
        output_of(*git, *words, cwd=folder)
    return folder


def quick_compiler(folder):
    """Optimising the kernel would take most of a test's time, and the set-up has done it once already."""
    compiler = folder / "quick-cc"
    compiler.write_text(f'#!/bin/sh\nexec {sysconfig.get_config_var("CC")} "$@" -O0\n')
    compiler.chmod(0o755)
    return {"CC": str(compiler)}


def assert_installs_and_runs(placeholder, requirement, folder):
    """Follows docs/start/install.md, and then runs docs/reference/python.md."""
    setting_up, installing = (
        next(block for block in blocks("start/install.md", "sh") if word in block) for word in ("-m venv", placeholder)
    )
    (folder / "script.py").write_text("".join(blocks("reference/python.md", "python")))
    steps = setting_up + installing.replace(placeholder, shlex.quote(str(requirement)))
    there = {"cwd": folder, "env": {"PYTHONPATH": ""}}
    output_of("bash", "-ec", steps, cwd=folder, env=there["env"] | quick_compiler(folder))

    python, command = (folder / "parhodge-env" / "bin" / name for name in ("python", "parhodge"))
    kernel = output_of(python, "-c", "from parhodge.discrete.kernels import _compiled as c; print(c.__file__)", **there)
    assert kernel.startswith(str(folder / "parhodge-env"))
    assert (Path(kernel).parents[2] / "py.typed").exists()
    assert re.search("HDF5.*; parallel", output_of(command, "doctor", ranks=2, **there))
    assert output_of(python, "script.py", **there)
    (folder / "poisson.toml").write_text(output_of(command, "example", "poisson", **there))
    summary = json_of(execute([command, "run", "poisson.toml", "--json"], ranks=2, **there))
    assert summary["errors"] == pytest.approx(parhodge.solve(example("poisson")).summary["errors"], rel=1e-5)


@on_debian
def test_a_wheel_built_from_the_sdist(tmp_path, repository):
    output_of(*PIP, "install", "--target", tmp_path / "tools", "setuptools")
    build = f"from setuptools.build_meta import build_sdist; build_sdist({str(tmp_path)!r})"
    output_of(sys.executable, "-c", build, cwd=repository, env={"PYTHONPATH": str(tmp_path / "tools")})
    (sdist,) = tmp_path.glob("*.tar.gz")
    output_of(*PIP, "wheel", "--no-deps", "--no-cache-dir", "-w", tmp_path, sdist, env=quick_compiler(tmp_path))
    (wheel,) = tmp_path.glob("*.whl")
    assert_installs_and_runs("parhodge-*.whl", wheel, tmp_path)


@on_debian
def test_a_git_url(tmp_path, repository):
    assert_installs_and_runs("git+file:///path/to/clone", f"git+{repository.as_uri()}", tmp_path)


@on_debian
def test_doctor_says_how_scripts_can_find_petsc4py(tmp_path):
    output_of("/usr/bin/python3", "-m", "venv", "--without-pip", "--system-site-packages", tmp_path / "an env")
    python, script = tmp_path / "an env/bin/python", ["-c", "from petsc4py import PETSc"]
    there = {"env": {"PYTHONPATH": str(ROOT)}}
    if execute([python, *script], **there).returncode == 0:
        pytest.skip("Debian's -dev packages point there already")
    remedy = re.search("until you run: (.*)", output_of(python, "-m", "parhodge", "doctor", **there))[1]
    output_of("sh", "-c", remedy)
    output_of(python, *script, **there)
    assert "until you run" not in output_of(python, "-m", "parhodge", "doctor", **there)


@pytest.mark.skipif(not np.__version__.startswith("1."), reason="modules built on NumPy 2 accept NumPy 1 too")
def test_a_newer_numpy_in_front_is_explained(tmp_path):
    """This is what pip makes of a plain virtual environment."""
    output_of(*PIP, "install", "--no-compile", "--target", tmp_path, "numpy>=2")
    result = ROOT / "tests/fixtures/format_1_modes.h5"
    scripts = ([sys.executable, "-c", f"import parhodge; parhodge.{name}"] for name in ("solve", "load"))
    for words in ([*COMMAND, "doctor"], [*COMMAND, "show", result], *scripts):
        done = execute(words, env={"PYTHONPATH": f"{tmp_path}:{ROOT}"})
        assert done.returncode == 1
        assert re.search("another NumPy than 2.* 'numpy<2'.* --system-site-packages", done.stderr.splitlines()[-1])


def test_a_missing_library_is_explained(tmp_path):
    (tmp_path / "slepc4py.py").write_text("raise ImportError('libslepc.so: cannot open shared object file')")
    done = execute([*COMMAND, "doctor"], env={"PYTHONPATH": f"{tmp_path}:{ROOT}"})
    assert done.returncode == 1
    assert re.fullmatch("error: .* libslepc.so.* load the site's modules.*\n", done.stderr)


@pytest.mark.parametrize("has_micromamba", [True, False])
def test_ci_skips_conda_forge_only_without_micromamba(has_micromamba, tmp_path):
    for name in ("bash", "dirname"):
        (tmp_path / name).symlink_to(shutil.which(name))
    (tmp_path / "make").symlink_to(shutil.which("echo"))
    if has_micromamba:
        (tmp_path / "micromamba").symlink_to(shutil.which("true"))
    done = execute([ROOT / ".ci" / "run"], env={"PATH": str(tmp_path)})
    assert done.returncode == 0, done.stderr
    assert {"lint", "test"} <= set(done.stdout.split())
    assert ("conda-test" in done.stdout.split()) == has_micromamba
    assert ("notice: micromamba is missing" in done.stderr) != has_micromamba
