"""Describing a case apart from building it, and kinds of problem that the case package does not know."""

import sys
from dataclasses import dataclass

import pytest
from harness import execute

from parhodge import InputError
from parhodge.case.binding import bind
from parhodge.case.commas import split_at_commas
from parhodge.case.description import describe
from parhodge.case.kind_keys import KindKeys, KindTable
from parhodge.case.model import KindSettings
from parhodge.case.shapes import cavity_cells
from parhodge.case.table import Table
from parhodge.geometry.cutters.outline import reuse
from parhodge.problems.source.keys import SourceKeys
from parhodge.workflows.loading import KIND_TABLE, load_case

MODES = {"kind": "eigen", "form": 1}
L_SHAPE = {"geometry": {"outline": [[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]]}, "problem": MODES}
SQUARE = {"shape": "box", "size": [1, 1]}
CELL = {"shape": "elliptical_cavity", "equator_axes": [42, 42], "iris_axes": [12, 19], "half_length": 58}
CELL |= {"iris_radius": 35, "equator_radius": 103}


@pytest.fixture
def cuts(monkeypatch):
    drawings = []
    cut = reuse.cut
    monkeypatch.setattr(reuse, "cut", lambda drawing: drawings.append(drawing) or cut(drawing))
    return drawings


def test_describing_reads_no_file_and_cuts_nothing(cuts):
    describe(L_SHAPE, (), KIND_TABLE)
    assert not cuts
    description = describe({"geometry": {"file": "missing.txt"}}, (), KIND_TABLE)
    with pytest.raises(InputError, match="^geometry.file: .*does not exist"):
        description.build(reuse.Cutter())


def test_a_drawing_is_cut_again_only_if_its_topology_changes_or_no_cutter_is_shared(cuts):
    cutter = reuse.Cutter()
    case = load_case(L_SHAPE, (), cutter)
    load_case(L_SHAPE, ["mesh.degree=4"], cutter)
    assert load_case(case, ["geometry.height=2"]).domain.dimension == 3
    assert len(cuts) == 1
    load_case(L_SHAPE)
    load_case(case, ["geometry.outline.2=[2.2, 0]"])  # which moves the cut
    assert len(cuts) == 2
    load_case(case, ["geometry.outline=[[0, 0], [2, 0], [2, 1], [0, 1]]"])
    assert len(cuts) == 3


@pytest.mark.parametrize(
    ("entry", "start"),
    [
        ({"shape": "disk", "radius": -1}, "geometry.patches.2.radius: must be positive"),
        ({"shape": "sector", "radii": [2, 1], "angle": 1}, "geometry.patches.2.radii: must be"),
        (SQUARE | {"origin": [1e31, 0]}, "geometry.patches.2.origin: must lie"),
        (CELL | {"half_length": 5}, "geometry.patches.2.iris_axes, geometry.patches.2.equator_axes: the iris"),
        ({"file": "missing.txt"}, "geometry.patches.2.file: the file"),
    ],
)
def test_a_refusal_names_the_entry_of_the_patches(entry, start):
    with pytest.raises(InputError) as refusal:
        load_case({"geometry": {"patches": [SQUARE, entry]}, "problem": MODES})
    assert str(refusal.value).startswith(start)


@dataclass
class Ports(KindSettings):
    count: int


class PortKeys(KindKeys):
    name = "ports"
    plural = "problems with ports"
    problem_keys = ("ports",)
    other_keys = frozenset({"solver.equation"})

    def read_settings(self, table, problem, boundary, n, folder):
        return Ports(table.integer("ports", 1, 9, default=2))


def test_a_new_kind_needs_only_its_keys():
    def load(*settings):
        tables = {"geometry": SQUARE, "problem": {"kind": "ports", "form": 1}}
        description = describe(tables, settings, KindTable([SourceKeys(), PortKeys()]))
        return bind(description, description.build(reuse.Cutter()))

    case = load("solver.equation=untested")
    assert case.settings_as(Ports) == Ports(2) and case.transient is None
    assert case.resolved["problem"]["ports"] == 2 and case.solver.equation == "untested"
    with pytest.raises(InputError, match='^boundary.values: does not apply to kind = "ports", only to source problems'):
        load("boundary.values.umin=[0, 0]")
    with pytest.raises(InputError, match='^problem.ports: does not apply to kind = "source"'):
        load("problem.kind=source", "problem.ports=3")


def test_cells_are_placed_without_building():
    geometry = CELL | {"cells": 2, "ends": {"pipe_length": 10}, "origin": [0, 0, 5]}
    assert cavity_cells(Table("geometry", geometry)) == ((15, 131), (131, 247))


def test_commas_within_brackets_and_quotes_do_not_split():
    assert split_at_commas('1,[2,f(3,4)],{a=1,b=2},"x,]"') == (["1", "[2,f(3,4)]", "{a=1,b=2}", '"x,]"'], True)
    assert not split_at_commas("[1,2").brackets_match and not split_at_commas("1],[2").brackets_match


ON_TWO_RANKS = """
from types import SimpleNamespace
from parhodge import InputError
from parhodge.base.parallel.runtime import MPI
from parhodge.case import geometry
from parhodge.geometry.cutters.outline import reuse
from parhodge.workflows.loading import load_together

comm = MPI.COMM_WORLD
if comm.rank == 1:  # it must not need these
    reuse.cut = geometry.read_patches = geometry.patches_from_objects = None
problem = {"kind": "source", "form": 0, "source": lambda x, y: x}
square = SimpleNamespace(degrees=[1, 1], control_points=[[0, 0], [1, 0], [0, 1], [1, 1]], unsendable=lambda: 0)
l_shape = [[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]]
for given, patches in (({"nurbs": square}, 1), ({"map": ["2*u", "v + u/2"]}, 1), ({"outline": l_shape}, 3)):
    case = load_together(comm, {"geometry": given, "problem": problem})
    assert len(load_together(comm, case, ["mesh.degree=2"]).domain.patches) == patches
try:
    load_together(comm, {"geometry": {"file": "missing.txt"}, "problem": problem})
except InputError as error:
    refusals = comm.gather(str(error).partition(":")[0])
    if comm.rank == 0:
        print(*refusals)
"""


def test_only_rank_0_builds_and_python_objects_need_not_travel():
    done = execute([sys.executable, "-m", "mpi4py", "-c", ON_TWO_RANKS], ranks=2, timeout=60)
    assert (done.returncode, done.stdout.split()) == (0, ["geometry.file"] * 2), done.stderr
