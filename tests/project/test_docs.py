"""The examples in the README and the manual run as they stand."""

import json
import math
import re
import sys
import tomllib
from pathlib import Path

import pytest
from harness import ENVIRONMENT, ROOT, example, execute

from drivers.spectra import sector_eigenvalues
from parhodge import load
from parhodge.workflows.loading import load_case

pytestmark = pytest.mark.slow

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)


def shell(script, folder):
    path = f"{Path(sys.executable).parent}:{ENVIRONMENT['PATH']}"
    done = execute(["bash", "-euc", script], cwd=folder, env={"PATH": path})
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_readme_commands(tmp_path):
    (script,) = (block for block in blocks("README.md", "sh") if "parhodge run" in block)
    (tmp_path / "post.toml").write_text(*blocks("README.md", "toml"))
    shell(script, tmp_path)
    summary = json.loads(shell("parhodge show post.h5 --json", tmp_path))
    (stated,) = re.findall(r"# (\d+) MHz", script)
    assert summary["frequencies_hz"] == pytest.approx([1e6 * int(stated)], rel=1e-3)
    assert (tmp_path / "filter.png").stat().st_size > 10_000
    assert (tmp_path / "filter.s2p").exists()


def test_the_readme_script(tmp_path):
    (tmp_path / "script.py").write_text("".join(blocks("README.md", "python")))
    printed = re.findall(r"\d+\.\d+", shell("python script.py", tmp_path))
    assert list(map(float, printed[:4])) == pytest.approx(
        sector_eigenvalues([1, 2], 1.5707963267948966, 4, 1), rel=1e-5
    )


def test_the_tutorial(tmp_path):
    for block in blocks("docs/start/tutorial.md", "toml"):
        (tmp_path / block.splitlines()[0].removeprefix("# ")).write_text(block)
    shell("".join(blocks("docs/start/tutorial.md", "sh")), tmp_path)
    summary = json.loads(shell("parhodge show resonator.h5 --json", tmp_path))
    assert summary["frequencies_hz"][0] == pytest.approx(299_792_458 / 2 * (0.08**-2 + 0.05**-2) ** 0.5, rel=1e-6)
    ball = json.loads(shell("parhodge show ball.h5 --json", tmp_path))
    roots = [2.743707] * 3 + [3.870239] * 5  # of (x j_l(x))' for l = 1 and 2
    assert ball["frequencies_hz"] == pytest.approx([299_792_458 * x / (0.2 * math.pi) for x in roots], rel=3e-4)
    assert (tmp_path / "ball-domain.png").exists()
    (tmp_path / "script.py").write_text("".join(blocks("docs/start/tutorial.md", "python")))
    assert shell("python script.py", tmp_path)


def test_the_guide_to_parameters(tmp_path):
    page = "docs/guides/optimising.md"
    (tmp_path / "pillbox.toml").write_text(*blocks(page, "toml"))
    printed = shell("".join(blocks(page, "sh")), tmp_path)
    for figure in ("-18.385", "88.2634"):
        assert figure in printed and figure in (ROOT / page).read_text()
    assert "Modes cross" in printed


def test_the_guide_to_solids(tmp_path):
    page = "docs/guides/solids.md"
    for block in blocks(page, "toml") + blocks(page, "python"):
        (tmp_path / block.splitlines()[0].removeprefix("# ")).write_text(block)
    shell("".join(blocks(page, "sh")), tmp_path)
    text = (ROOT / page).read_text()
    # The references are NGSolve's, on meshes that were graded by hand.
    for name, megahertz in (("combline", [2164.41]), ("side_pipe", [2286.71, 3032.88, 3062.11])):
        summary = json.loads(shell(f"parhodge show {name}.h5 --json", tmp_path))
        assert summary["frequencies_hz"] == pytest.approx([1e6 * own for own in megahertz], rel=1e-3)
        assert all(f"{own:.0f}" in text for own in megahertz)
    gun = json.loads(shell("parhodge show gun.h5 --json", tmp_path))
    assert f"{gun['frequencies_hz'][0] / 1e6:.1f} MHz" in text
    combline = json.loads(shell("parhodge show combline.h5 --json", tmp_path))
    assert combline["cavity"][0]["wall_losses"]["post"] == pytest.approx(0.6, abs=0.01)
    assert "-37." in shell("parhodge show combline.h5", tmp_path)


def test_the_guide_shows_the_packaged_examples_and_the_reference_a_case_that_loads():
    for name, block in zip(("combline", "side_pipe", "gun"), blocks("docs/guides/solids.md", "toml")):
        assert tomllib.loads(block) == tomllib.loads(example(name).read_text())
    (block, *_) = blocks("docs/reference/solids.md", "toml")
    assert load_case(tomllib.loads(block)).geometry.patch_set.regions["puck"]


PORTS = "docs/guides/ports.md"


def ran_example(name, folder):
    """The result of the commands that the guide to ports has for an example, and that page as one line."""
    (script,) = (block for block in blocks(PORTS, "sh") if f"example {name}" in block)
    shell(script, folder)
    page = (ROOT / PORTS).read_text().replace("\N{MINUS SIGN}", "-").replace("\n", " ")
    return load(folder / f"{name}.h5"), page


def test_the_filter_of_the_guide_to_ports(tmp_path):
    assert blocks(PORTS, "toml") == [example("filter").read_text()]
    result, page = ran_example("filter", tmp_path)
    s = result.scattering("9.9 GHz")[:, 0]
    assert s == pytest.approx([0.2831 + 0.1101j, 0.3453 - 0.8880j], abs=1e-2)  # by finite elements on the H plane
    assert all(f"is {20 * math.log10(abs(entry)):.{digits}f} dB" in page for digits, entry in enumerate(s))
    assert (tmp_path / "filter.s2p").exists() and (tmp_path / "filter.png").exists()


def test_the_bead_of_the_guide_to_ports(tmp_path):
    result, page = ran_example("bead", tmp_path)
    assert f"reflects {20 * math.log10(abs(result.scattering('18 GHz')[0, 0])):.0f} dB" in page


def test_the_coupler_of_the_guide_to_ports(tmp_path):
    result, page = ran_example("coupler", tmp_path)
    first = result.summary["cavity"][0]
    assert [first["q_external"], first["q_total"]] == pytest.approx([2130, 1950], rel=5e-3)
    assert f"at {first['frequency_hz'] / 1e6:.1f} MHz, has an external Q of 2130 and a loaded Q of 1950" in page


def test_the_guide_to_cavities(tmp_path):
    page = "docs/guides/design.md"
    assert blocks(page, "toml") == [example(name).read_text() for name in ("qwr", "tesla9", "puck")]
    shell("".join(blocks(page, "sh")), tmp_path)
    qwr, tuned, cells, puck = (load(tmp_path / f"{name}.h5") for name in ("qwr", "qwr-tuned", "tesla9", "puck"))
    assert tuned.summary["frequencies_hz"][0] == pytest.approx(1e8, rel=1e-6)
    for result, mode, digits in ((qwr, 0, 3), (cells, 8, 3), (puck, 0, 0)):
        megahertz = result.summary["frequencies_hz"][mode] / 1e6
        stated = map(float, re.findall(r"([\d.]+) MHz", (ROOT / page).read_text()))
        assert any(abs(own - megahertz) <= 2 * 10**-digits for own in stated)


def test_the_guide_to_the_time_domain(tmp_path):
    page = "docs/guides/transient.md"
    assert blocks(page, "toml") == [example("pulse").read_text()]
    shell("".join(blocks(page, "sh")), tmp_path)
    assert load(tmp_path / "pulse.h5").summary["energy_drift"] < 1e-10


def test_the_guide_to_floquet_walls(tmp_path):
    page = "docs/guides/floquet.md"
    cell, lattice = blocks(page, "toml")
    (tmp_path / "cell.toml").write_text(cell)
    assert len(load_case(tomllib.loads(lattice)).domain.implied) == 1
    shell("".join(blocks(page, "sh")), tmp_path)
    at_pi = json.loads(shell("parhodge show dispersion.h5 --json", tmp_path))["runs"][-1]
    assert at_pi["frequencies_hz"][0] == pytest.approx(1300.2e6, rel=2e-4)


def test_the_python_page(tmp_path):
    (tmp_path / "script.py").write_text("".join(blocks("docs/reference/python.md", "python")))
    own, built_in = map(float, re.findall(r"\d+\.\d+", shell("python script.py", tmp_path)))
    assert own == pytest.approx(built_in, rel=1e-4)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
    assert page.name == "README.md" or page.relative_to(ROOT).as_posix() in PAGES[0].read_text()
