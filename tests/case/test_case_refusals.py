import math
import random
import re
import tomllib
import warnings

import numpy as np
import pytest

from parhodge.base.errors import InputError
from parhodge.case import to_toml
from parhodge.case.exact_mesh import AXIS_KEYS
from parhodge.case.keys import PATCH_KEYS
from parhodge.workflows.loading import KIND_TABLE, load_case

SQUARE = {"geometry": {"shape": "box", "size": [1, 2]}}
CASES = {
    "eigen": SQUARE | {"problem": {"kind": "eigen", "form": 1}},
    "source": SQUARE | {"problem": {"kind": "source", "form": 0, "exact": "x*y"}},
    "transient": SQUARE | {"problem": {"kind": "transient", "end_time": 1, "current": ["sin(t)", 0]}},
    "cavity": {
        "geometry": {"shape": "cylinder", "radius": 1, "height": 2, "unit": "cm"},
        "mesh": {"degree": [2, 3, 4], "breaks": [[0, 1], [0, 0.5, 1], [0, 1]], "interfaces": [[], [], [0.25]]},
        "problem": {"kind": "eigen", "form": 1, "beta": [[2, 0, 0], [0, 2, "x"], [0, "x", 2]]},
        "boundary": {"natural": ["wmin"]},
        "cavity": {"conductivity": 5.8e7},
        "probes": {"points": [[0, 0, 1]], "lines": [{"start": [0, 0, 0], "end": [0, 0, 2]}]},
    },
    "map": {"geometry": {"map": ["u + u*v/5", "v"]}, "problem": {"kind": "source", "form": 1, "source": [1, "x"]}},
    "patches": {
        "geometry": {"patches": [{"shape": "box", "size": [1, 1], "origin": [1, 0]}, {"map": ["v", "1 - u"]}]},
        "mesh": {"size": 0.5, "axes": [{"patch": 2, "axis": "u", "breaks": [0, 0.25, 1], "regularity": [1]}]},
        "problem": {"kind": "source", "form": 0},
        "materials": [{"patches": [2], "gamma": 3}],
        "boundary": {"natural": ["y = 0"], "periodic": [[2, 0]], "values": {"2:umin": "x"}},
    },
}


@pytest.mark.parametrize(
    "base, setting, cause",
    [
        ("eigen", "mesh.degre=3", "did you mean 'degree'.*degree, elements, size, breaks"),
        ("eigen", "mesh.modes=3", r"belongs in \[problem\]"),
        ("eigen", "problem.tolerence=3", r"'tolerance' in \[solver\]"),
        ("eigen", "problem.eps=3", "did you mean 'permittivity'"),
        ("eigen", "degree=3", r"belongs in \[mesh\]"),
        ("eigen", "solvr={}", "unknown table; did you mean 'solver'"),
        ("eigen", "mesh=3", "expected one table"),
        ("eigen", "mesh.degree", "table.key=value"),
        ("eigen", "problem.form.x=1", "not a table"),
        ("eigen", "geometry.radius=1", 'does not apply to shape = "box"'),
        ("eigen", "geometry.file=a.txt", "cannot be given with geometry.shape"),
        ("eigen", "geometry.size=[1,1,1,1,1,1,1]", "from 1 to 6"),
        ("eigen", "geometry.size=[1,nan]", "not finite"),
        ("map", "geometry.map=u", "list"),
        ("map", "geometry.unit=mm", "only to modes"),
        ("eigen", "mesh.degree=1", "at least 2"),
        ("eigen", "mesh.degree=21", "at most 20"),
        ("eigen", "mesh.degree=2.5", "whole number"),
        ("eigen", "mesh.degree=true", "whole number"),
        ("eigen", "mesh.degree=[2,2,2]", "list of 2"),
        ("eigen", "mesh.elements=1_000_000_000_000", "at most"),
        ("eigen", "mesh.elements=1_000_000", "too many"),
        ("eigen", "mesh.breaks=[0,0.5,1]", "one per direction"),
        ("eigen", "mesh.breaks=[[0,2],[0,1]]", "from 0 to 1"),
        ("eigen", "mesh.breaks=[[0,1],[0,0.5,0.5,1]]", "direction 2 must ascend"),
        ("eigen", "mesh.interfaces=[[1],[]]", "strictly between"),
        ("eigen", "mesh.regularity=3", "degree - 1 = 2"),
        ("eigen", "mesh.quadrature=3", "at least .* 4"),
        ("eigen", "mesh.quadrature=1000", "at most"),
        ("eigen", "problem.hodge=locl", "did you mean 'local'"),
        ("eigen", "problem.form=2", "below the dimension"),
        ("eigen", "problem.gamma=0", "positive"),
        ("eigen", "problem.gamma=inf", "not finite"),
        ("eigen", "problem.gamma=[[1,0],[0,1]]", "2-forms in 2D it is a scalar"),
        ("eigen", "problem.beta=0", "positive"),
        ("eigen", "problem.target=true", "number"),
        ("eigen", "problem.exact=x", 'does not apply to kind = "eigen"'),
        ("source", "problem.source=t", "unknown name 't'"),
        ("map", "problem.source=x", "list of 2 components"),
        ("transient", "problem.form=0", "1-form"),
        ("transient", "problem.hodge=l2", "does not apply"),
        ("transient", "problem.end_time=0", "positive"),
        ("transient", "problem.time_step=1e-300", "steps"),
        ("transient", "problem.time_order=3", "2 or 4"),
        ("transient", "problem.initial_mode=2", "only with problem.initial_result"),
        ("transient", "problem.initial_result=missing.h5", "no file"),
        ("eigen", "boundary.natural=wmin", "umin, umax, vmin, vmax$"),
        ("eigen", "boundary.values={umin=0}", "only to source"),
        ("source", "boundary.values.top=1", "not a choice"),
        ("eigen", "solver.equation=untested", "only to source"),
        ("eigen", "solver.tolerance=0.1", "from 1e-15 to 0.01"),
        ("eigen", "cavity.conductivity=1", "needs geometry.unit"),
        ("cavity", "cavity.surface_resistance=1", "cannot be given with"),
        ("cavity", "cavity.loss_tangent=-1", "not be negative"),
        ("cavity", "cavity.axis=[[0,0,0],[0,0,0]]", "two different points"),
        ("cavity", "cavity.velocity=3e8", "at most 1"),
        ("eigen", "probes.points=[[0,0,0]]", "list of 2 numbers"),
        ("eigen", "probes.lines=[{start=[0,0],end=[1,1],samples=1e12}]", "at most"),
        ("eigen", "probes.lines=[{start=[0,0],stop=[1,1]}]", "unknown key"),
        ("eigen", "output.xdmf=1", "true or false"),
        ("eigen", "output.snapshots=1", "only to transient"),
    ],
)
def test_refusal_starts_with_the_key(base, setting, cause):
    with pytest.raises(InputError, match=f"^{re.escape(setting.split('=')[0])}[:[].*{cause}"):
        load_case(CASES[base], [setting])


@pytest.mark.parametrize(
    "base, settings, message",
    [
        ("eigen", {"problem.kind": None}, "problem.kind: .*required"),
        ("eigen", {"geometry.size": None}, "geometry.size: .*required"),
        ("eigen", {"mesh.elements": 2, "mesh.breaks": [[0, 1], [0, 1]]}, "mesh.elements: cannot be given with"),
        ("eigen", {"geometry.size": [1] * 4, "output.xdmf": True}, "output.xdmf: .*3 dimensions"),
        ("source", {"problem.exact": None}, "problem.source: .*needs"),
        ("source", {"problem.form": 2}, "problem.beta: must be positive"),
        ("source", {"problem.exact": np.hypot}, "problem.exact: must be formulas"),
        ("source", {"problem.gamma": np.hypot}, "problem.gamma: must be a formula"),
        ("source", {"boundary.values": {"umin": 1, "UMIN": 2}}, "boundary.values.umin: .*twice"),
        ("transient", {"geometry.size": [1]}, "problem.kind: .*2D or 3D"),
        ("transient", {"problem.current": None}, "problem.initial: .*needs"),
        ("transient", {"problem.initial": 0, "problem.initial_result": "a.h5"}, "problem.initial: cannot be given"),
    ],
)
def test_keys_that_do_not_fit_together(base, settings, message):
    with pytest.raises(InputError, match=f"^{message}"):
        load_case(CASES[base], settings)


def loads_or_is_refused(source, settings=()):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            case = load_case(source, settings)
        except InputError as error:
            assert re.match(r"[^\n]+: [^\n]+\Z", str(error)) and len(str(error)) < 700
            return False
    assert all((np.diff(axis.breaks) > 0).all() for axes in case.mesh.axes for axis in axes)
    assert load_case(tomllib.loads(to_toml(case.resolved))).resolved == case.resolved
    return True


def test_mutated_values_give_a_case_or_a_refusal():
    rng = random.Random(3)
    atoms = [None, True, 0, 1, 2, 3, -1, 0.5, 1e308, -1e308, 5e-324, 10**400, math.nan, math.inf, 1j, b"a"]
    atoms += [
        "",
        "x",
        "1/3",
        "umin",
        "source",
        "disk",
        "x = 1",
        "2:vmin",
        "\0",
        "a" * 5000,
        {},
        {"umin": 1},
        {1: 2},
        [],
    ]
    keys = [f"{table}.{key}" for table, names in KIND_TABLE.keys.items() for key in names] + list(KIND_TABLE.keys)
    keys += [f"materials.1.{key}" for key in KIND_TABLE.keys["materials"]] + [f"mesh.axes.1.{key}" for key in AXIS_KEYS]
    keys += [f"geometry.patches.1.{key}" for key in PATCH_KEYS]

    def value(depth):
        return rng.choice(atoms) if rng.random() > 0.4 / depth else [value(depth + 1) for _ in range(rng.randint(1, 3))]

    loaded = sum(loads_or_is_refused(rng.choice([*CASES.values()]), {rng.choice(keys): value(1)}) for _ in range(5000))
    assert 100 < loaded < 4900


def test_mutated_files_give_a_case_or_a_refusal(tmp_path):
    rng, path, loaded = random.Random(4), tmp_path / "case.toml", 0
    pieces = [bytes([byte]) for byte in b"[]{}\"'=,.#\\\n\r\t -+019deD\0\xff"] + [b"", b'"""', b"e308"]
    for _ in range(800):
        data = to_toml(rng.choice([*CASES.values()])).encode()
        at = rng.randrange(len(data))
        path.write_bytes(data[:at] + rng.choice(pieces) + data[at + rng.choice([0, 0, 1, 1, 3, len(data)]) :])
        loaded += loads_or_is_refused(path)
    assert 25 < loaded < 775
