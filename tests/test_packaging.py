"""The package works when pip installs it outside the checkout. The build tools come from the package index."""

import shutil
import sys
import sysconfig

import pytest
from harness import ROOT, example, execute, json_of

import parhodge

PIP = [sys.executable, "-m", "pip", "-q"]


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


def assert_installs_and_runs(requirement, folder):
    site = folder / "site"
    output_of(*PIP, "install", "--no-deps", "--target", site, requirement, env=quick_compiler(folder))
    there = {"cwd": folder, "env": {"PYTHONPATH": str(site)}}
    kernel = output_of(sys.executable, "-c", "from parhodge.kernels import _compiled as c; print(c.__file__)", **there)
    assert kernel.startswith(str(site))
    assert (site / "parhodge" / "py.typed").exists()
    (folder / "poisson.toml").write_text(output_of(site / "bin" / "parhodge", "example", "poisson", **there))
    summary = json_of(execute([site / "bin" / "parhodge", "run", "poisson.toml", "--json"], ranks=2, **there))
    assert summary["errors"] == pytest.approx(parhodge.solve(example("poisson")).summary["errors"], rel=1e-5)


def test_a_wheel_built_from_the_sdist(tmp_path, repository):
    output_of(*PIP, "install", "--target", tmp_path / "tools", "setuptools")
    build = f"from setuptools.build_meta import build_sdist; build_sdist({str(tmp_path)!r})"
    output_of(sys.executable, "-c", build, cwd=repository, env={"PYTHONPATH": str(tmp_path / "tools")})
    (sdist,) = tmp_path.glob("*.tar.gz")
    output_of(*PIP, "wheel", "--no-deps", "--no-cache-dir", "-w", tmp_path, sdist, env=quick_compiler(tmp_path))
    (wheel,) = tmp_path.glob("*.whl")
    assert_installs_and_runs(wheel, tmp_path)


def test_a_git_url(tmp_path, repository):
    assert_installs_and_runs(f"git+{repository.as_uri()}", tmp_path)
