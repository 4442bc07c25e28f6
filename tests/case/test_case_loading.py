import copy
import json
import math
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from parhodge.base.errors import InputError
from parhodge.case import parse_setting, to_toml
from parhodge.workflows.loading import KIND_TABLE, load_case

SQUARE = {"geometry": {"shape": "box", "size": [1, 2]}}
EIGEN = SQUARE | {"problem": {"kind": "eigen", "form": 1}}
SOURCE = SQUARE | {"problem": {"kind": "source", "form": 0, "exact": "x*y"}}
TRANSIENT = SQUARE | {"problem": {"kind": "transient", "end_time": 1, "exact": ["y*cos(t)", "t"]}}
PILLBOX = EIGEN | {"geometry": {"shape": "cylinder", "radius": 1, "height": 3, "unit": "MM"}}
CELLS = EIGEN | {
    "geometry": {"shape": "elliptical_cavity", "cells": 2, "equator_axes": [42, 42], "iris_axes": [12, 19]}
    | {"iris_radius": 35, "equator_radius": 103.353, "half_length": 57.7, "unit": "mm"}
}
TEXT = """\
[geometry]  # d\N{LATIN SMALL LETTER E WITH ACUTE}j\N{LATIN SMALL LETTER A WITH GRAVE} vu, it's 1.0D+00
shape = "sector"
radii = [1, 2.5]
angle = "pi/4"

[problem]
kind = "source"
form = 0
source = "1.0D+00*x"
"""


def test_defaults_depend_on_the_kind():
    eigen, source, transient = map(load_case, (EIGEN, SOURCE, TRANSIENT))
    assert [case.problem.beta.constant for case in (eigen, source, transient)] == [1, 0, 1]
    assert (eigen.solver.tolerance, eigen.solver.max_iterations) == (1e-9, 5000)
    assert (source.solver.tolerance, source.solver.max_iterations) == (1e-10, 1000)
    assert eigen.transient is None and source.problem.source is None
    assert (transient.problem.form, transient.transient.time_order) == (1, 2)
    assert transient.transient.initial([0.5, 0.25], 9.0) == [0.25, 0]
    assert load_case(TRANSIENT, ["output.snapshots=3"]).output.xdmf and not transient.output.xdmf


def test_cavity_axis_runs_through_the_shape():
    assert load_case(PILLBOX).metres_per_unit == 1e-3
    np.testing.assert_allclose(load_case(PILLBOX).cavity.axis, [[0, 0, 0], [0, 0, 3]])
    np.testing.assert_allclose(load_case(CELLS).cavity.axis, [[0, 0, 0], [0, 0, 4 * 57.7]])


def test_faces_and_probes():
    case = load_case(
        SOURCE,
        [
            'boundary.natural=["VMax", "umin"]',
            "boundary.values.UMAX=2*y",
            'probes.points=["1/4", 1]',
            "probes.lines=[{start = [0.1, 0], end = [0.1, 2]}]",
        ],
    )
    assert case.boundary.natural == {(0, 1, 1), (0, 0, 0)}
    assert case.boundary.values[0, 0, 1]([1.0, 1.5]) == [3]
    assert case.probes.points.tolist() == [[0.25, 1]]
    assert (case.probes.lines[0][:, 0] == 0.1).all()
    np.testing.assert_allclose(case.probes.lines[0][:, 1], np.arange(101) / 50)


def test_beta_may_vanish_in_places_only_for_galerkin_potentials():
    assert load_case(SOURCE, ["problem.beta=x"]).problem.beta.on(0)([0.0, 1.0]) == 0
    for base, hodge in ((SOURCE, "l2"), (EIGEN, "mass")):
        with pytest.raises(InputError, match="^problem.beta: must be positive"):
            load_case(base, {"problem.beta": "x", "problem.hodge": hodge}).problem.beta.on(0)([0.0, 1.0])


@pytest.mark.parametrize(
    "text, value",
    [("4", 4), (" L2 ", "L2"), ("[4,8]", [4, 8]), ("1.0D-08", 1e-8), ("x == 1", "x == 1"), ("1\nb=2", "1\nb=2")],
)
def test_setting_is_toml_or_a_bare_string(text, value):
    assert parse_setting(f"a.b={text}") == ("a.b", value)


def test_list_whose_quotes_the_shell_removed():
    assert parse_setting("problem.beta=[[2, x],[x, max(1, y)]]")[1] == [[2, "x"], ["x", "max(1, y)"]]


def test_settings_replace_the_mesh_and_leave_the_mapping_alone():
    tables = EIGEN | {"mesh": {"breaks": [[0, 0.3, 1], [0, 1]]}}
    before = copy.deepcopy(tables)
    even = load_case(tables, ["mesh.elements=[2,4]"])
    assert tables == before
    assert even.mesh.axes[0][0].breaks.tolist() == [0, 0.5, 1]
    graded = load_case(even, {"mesh.breaks": (np.array([0, 0.1, 1]), (0, 1))})
    assert graded.mesh.axes[0][0].breaks.tolist() == [0, 0.1, 1]


def test_settings_on_a_case_keep_functions_and_recompute_defaults():
    case = load_case(EIGEN, {"problem.beta": lambda x, y: x + y})
    assert load_case(case) is case
    finer = load_case(case, {"mesh.degree": np.int64(5)})
    assert (finer.mesh.quadrature, finer.mesh.axes[0][0].regularity[0], finer.problem.beta.on(0)([1.0, 2.0])) == (
        6,
        4,
        3,
    )
    assert tomllib.loads(to_toml(finer.resolved))["problem"]["beta"] == "<Python function <lambda>>"


@pytest.mark.parametrize(
    "base, settings",
    [
        (EIGEN, {"problem.beta": np.eye(2), "problem.target": "pi**2", "mesh.breaks": [[0, "1/3", 1], [0, 1]]}),
        (SOURCE, {"boundary.values": {"UMIN": "x +\n\ty"}, "probes.lines": [{"start": [0, 0], "end": [1, 1]}]}),
        (TRANSIENT, {"output.snapshots": 2, "problem.initial_b": "x", "problem.time_step": 1e-5}),
        (CELLS, {"cavity.conductivity": 5.8e7, "cavity.loss_tangent": 0}),
    ],
)
def test_resolved_case_loads_as_itself(base, settings):
    resolved = load_case(base, settings).resolved
    assert json.loads(json.dumps(resolved)) == resolved
    assert load_case(tomllib.loads(to_toml(resolved))).resolved == resolved


def test_paths_start_at_the_case_file(tmp_path):
    name = 'mode "1" \N{GREEK SMALL LETTER OMEGA}\\.h5'
    (tmp_path / name).touch()
    problem = TRANSIENT["problem"] | {"initial_result": name}
    (tmp_path / "case.toml").write_text(to_toml(TRANSIENT | {"problem": problem}), encoding="utf-8")
    case = load_case(load_case(tmp_path / "case.toml"), ["problem.initial_mode=2"])
    assert case.transient.initial is None
    assert case.transient.initial_result == Path(case.resolved["problem"]["initial_result"]) == tmp_path / name


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("cp1252"),
        TEXT.replace("\n", " \r\n\r\n").replace(" = ", "\t=\t").encode(),
        TEXT.replace("2.5", ".25D+01").replace("form = 0", "form = 0.d0").encode(),
        TEXT.replace("sector", "Sector").replace('"source"', "'SOURCE'").encode(),
        TEXT.replace(" = ", "\N{NO-BREAK SPACE}= ").encode(),
    ],
    ids=["mark", "utf-16", "code page", "white space", "fortran", "capitals", "no-break space"],
)
def test_files_as_people_save_them(tmp_path, data):
    (tmp_path / "case.toml").write_bytes(data)
    case = load_case(tmp_path / "case.toml")
    assert case.resolved == load_case(tomllib.loads(TEXT)).resolved
    assert case.domain.patches.maps[0].at(np.ones((1, 2))).x[1] == pytest.approx(2.5 / math.sqrt(2))


@pytest.mark.parametrize(
    "text, message",
    [
        (TEXT.replace('"sector"', "sector"), "geometry.shape: .*line 2: .*need quotes"),
        (TEXT.replace('"pi/4"', "0,5"), "geometry.angle: .*line 4: .*decimals take a point"),
        (TEXT.replace('"pi/4"', ".5"), "geometry.angle: .*line 4: .*digit on each side"),
        (TEXT.replace('"pi/4"', "\u201cpi/4\u201d"), "geometry.angle: .*line 4: .*straight quotes"),
        (TEXT + "form = 1\n", "problem.form: .*line 10: .*twice"),
        (TEXT[:-4], "problem.source: .*line 9: .*ends too early"),
        ("a = " + "[" * 5000, "case: .*nested too deeply"),
        ("a." * 100_000 + "a = 1", "case: .*too many dots"),
        ("a = " + "9" * 5000, "case: .*digits"),
        ("#" * 2_000_000, "case: .*limit"),
        ("", "geometry: needs one of"),
    ],
    ids=lambda text: repr(text[-15:]),
)
def test_broken_file(tmp_path, text, message):
    (tmp_path / "case.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=f"^{message}"):
        load_case(tmp_path / "case.toml")


def test_loading_imports_nothing_heavy():
    heavy = {"scipy", "sympy", "h5py", "mpi4py", "petsc4py"}
    imports = "import sys; from parhodge.workflows.loading import load_case"
    code = f"{imports}; load_case({SOURCE}); print({heavy} & set(sys.modules))"
    root = Path(__file__).parents[2]
    assert subprocess.check_output([sys.executable, "-c", code], cwd=root, text=True).strip() == "set()"


def test_reference_page_lists_every_key_and_its_example_loads():
    page = (Path(__file__).parents[2] / "docs" / "reference" / "case-file.md").read_text(encoding="utf-8")
    for table, keys in KIND_TABLE.keys.items():
        table = table.replace("optimize", "optimise")
        section = re.split(rf"## \[+{table}]", page)[1].split("\n## ")[0]
        assert [key for key in keys if f"`{key}`" not in section] == []
    assert load_case(tomllib.loads(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])).problem.selection.modes == 5
