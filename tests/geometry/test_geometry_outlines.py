"""Outlines: exact areas, names, refusals, and random drawings."""

import math
import re
import sys
import tomllib

import numpy as np
import pytest
from drawing_samples import arc, beta_by_patch, drawn, ellipse, measures
from harness import ROOT, execute

from parhodge.base.errors import InputError, ParhodgeError
from parhodge.geometry.cutters.gmsh_process import Gmsh
from parhodge.geometry.cutters.outline import cutting, mesher
from parhodge.workflows.loading import load_case

SQUARE = [[0, 0], [4, 0], [4, 4], [0, 4]]


@pytest.mark.parametrize(
    ("geometry", "size", "most"),
    [
        ({"outline": [[-1, -1], [0, -1], [0, 0], [1, 0], [1, 1], [-1, 1]]}, 3, 3),
        ({"outline": [[0, 0], [0, 1], [1.2, 1], [1, 0], [0, 0]]}, 1.1, 1),
        ({"outline": ellipse(5, 5, 3, 1)}, 3 * math.pi, 32),
        ({"outline": [[0, 0], [1, 0], [1, 0.02]]}, 0.01, 20),
        ({"outline": [[1, 0], arc([0, 1], [0, 0])]}, math.pi / 4 - 0.5, 12),
        ({"outline": ellipse(0, 0, 2), "holes": [ellipse(0, 0, 1)], "height": 5}, 15 * math.pi, 8),
        (
            {"outline": [[-1, 0], [1, 0], arc([0, 1], [0, 0]), arc([-1, 0], [0, 0])], "revolve": True},
            4 * math.pi / 3,
            12,
        ),
        ({"outline": ellipse(0, 3, 1), "revolve": True, "origin": [1, 2, 3]}, 6 * math.pi**2, 12),
        ({"outline": [[0, 0], [3e-9, 0], [0, 1e-9]], "revolve": True}, math.pi * 1e-27, 6),
    ],
)
def test_few_patches_have_the_exact_size(geometry, size, most):
    case = drawn(**geometry)
    assert measures(case).sum() == pytest.approx(size, rel=1e-11, abs=0)
    assert len(case.domain.patches) <= most and not case.warnings


@pytest.mark.parametrize(
    ("name", "size"),
    [("coat", math.pi * (1 - 0.25)), ("rod", math.pi * 0.25), ("corner", 0.5), ("sleeve", 1 - 0.04 * math.pi)],
)
def test_regions_may_nest_touch_walls_and_surround_holes(name, size):
    regions = [
        {"name": "coat", "outline": ellipse(2.5, 2.5, 1)},
        {"name": "Rod", "outline": ellipse(2.5, 2.5, 0.5)},
        {"name": "corner", "outline": [[0, 4], [0, 3], [1, 4]]},
        {"name": "sleeve", "outline": [[0, 0], [1, 0], [1, 1], [0, 1]]},
    ]
    tables = {"materials": [{"region": name, "beta": 2}]}
    case = drawn(tables, outline=SQUARE, holes=[ellipse(0.5, 0.5, 0.2)], regions=regions)
    assert measures(case)[beta_by_patch(case)].sum() == pytest.approx(size, rel=1e-11)


def test_rounded_numbers_are_accepted():
    wedge = [[0, 0], [0.866, 0.5], arc([-0.7071, 0.7071], [0, 0])]
    tables = {"materials": [{"region": "wedge", "beta": 2}]}
    case = drawn(tables, outline=ellipse(0, 0, 1), regions=[{"name": "wedge", "outline": wedge}])
    assert measures(case).sum() == pytest.approx(math.pi, rel=1e-11)
    assert measures(case)[beta_by_patch(case)].sum() == pytest.approx(math.radians(105) / 2, rel=1e-4)
    sector = drawn(outline=[[0, 0], [10, 0], arc([7.07, 7.07], [0, 0])])
    assert measures(sector).sum() == pytest.approx(100 * math.pi / 8, rel=3e-4)


def test_walls_have_the_names_of_steps_and_loops():
    outline = [[0, 0], [4, 0], {"to": [4, 4], "name": "Port"}, [0, 3]]
    case = drawn({"boundary": {"natural": ["port", "hole1"]}}, outline=outline, holes=[ellipse(2, 2, 1)])
    for face in case.domain.walls:
        middle = np.where(np.arange(2) == face.axis, face.side, 0.5)[None]
        x, y = np.ravel(case.domain.patches.maps[face.patch].at(middle).x)
        assert (face in case.boundary.natural) == (math.isclose(x, 4) or math.isclose(math.hypot(x - 2, y - 2), 1))


def test_periodic_walls_are_cut_alike():
    region = {"name": "a", "outline": [[0, 1], [1, 1.5], [0, 2.5]]}
    tables = {"boundary": {"periodic": [[4, 0], [0, 4]]}}
    case = drawn(tables, outline=SQUARE, holes=[ellipse(3.4, 0.5, 0.3)], regions=[region])
    assert case.domain.walls
    for face in case.domain.walls:
        middle = np.where(np.arange(2) == face.axis, face.side, 0.5)[None]
        assert math.dist(np.ravel(case.domain.patches.maps[face.patch].at(middle).x), (3.4, 0.5)) == pytest.approx(0.3)


def region(*outline):
    return {"name": "a", "outline": list(outline)}


@pytest.mark.parametrize(
    ("geometry", "message"),
    [
        ({"outline": [[0, 0], [1, 1], [1, 0], [0, 1]]}, "outline: step 4 crosses step 2 near (0.5, 0.5)"),
        ({"outline": [[0, 0], [2, 0], [2, 2], [1, 0], [0, 2]]}, "outline: step 4 touches step 2 at (1, 0)"),
        ({"outline": [[0, 0], [1, 0], [2, 0]]}, "touches"),
        ({"outline": [[0, 0], [1, 0]]}, "outline: encloses nothing"),
        ({"outline": [arc([1, 0], [0, 5]), arc([-1, 0], [0, 5])]}, "outline: step 2 runs back along step 1"),
        ({"outline": [[1, 1]]}, "outline: encloses nothing"),
        ({"outline": [0, 1]}, "outline: expected a list of steps"),
        ({"outline": [[0, 0], [1, 0, 0], [1, 1]]}, "outline: step 2: expected a list of 2 numbers"),
        ({"outline": [[0, 0], [1, -1], [1, 1]], "revolve": True}, "outline: step 2 goes beyond the axis"),
        ({"outline": [[-3, 0.5], arc([3, 0.5], [0, 4.5]), [0, 3]], "revolve": True}, "step 2 goes beyond the axis"),
        ({"outline": [[-3, 1], arc([3, 1], [0, 5]), [0, 3]], "revolve": True}, "step 2 grazes the axis"),
        ({"outline": [[0, 0], [1, 0], arc([0, 1.01], [0, 0])]}, "step 3: the arc's ends are not on one circle"),
        ({"outline": [[0, 0], [2, 0], arc([0, 1.1], [0, 0], axes=[2, 1])]}, "step 3: the arc's end (0, 1.1) is not"),
        ({"outline": [[-1, 0], arc([1, 0], [0, 0])]}, "step 2: the arc is half a turn"),
        ({"outline": [[1, 0], arc([1, 0], [0, 0])]}, "step 2: the arc starts and ends"),
        ({"outline": [[0, 0], [1, 0], {"to": [0, 1], "centr": [0, 0]}]}, "did you mean 'centre'"),
        ({"outline": [[0, 0], [1, 0], [1, 1], arc([0, 0], [0, 1])]}, "in a cusp"),
        ({"outline": SQUARE, "holes": [ellipse(9, 9, 1)]}, "holes.1: step 1 lies outside geometry.outline"),
        (
            {"outline": SQUARE, "holes": [[[1, 1], [5, 1], [1, 2]]]},
            "holes.1: step 2 crosses step 3 of geometry.outline",
        ),
        (
            {"outline": SQUARE, "holes": [[[0, 1], [1, 1], [1, 2]]]},
            "holes.1: step 1 (the line that closes the loop) touches",
        ),
        ({"outline": SQUARE, "holes": [ellipse(2, 2, 1), ellipse(2, 2, 0.5)]}, "holes.2: step 1 lies in the hole"),
        ({"outline": SQUARE, "holes": [[1, 1], [2, 1], [2, 2]]}, "holes: expected a list of loops"),
        ({"outline": SQUARE, "regions": [region([4, 1], [5, 1], [4, 2])]}, "regions.1.outline: step 2 lies outside"),
        ({"outline": SQUARE, "holes": [ellipse(2, 2, 1)], "regions": [region(*ellipse(2, 2, 1))]}, "is the same loop"),
        (
            {
                "outline": SQUARE,
                "regions": [region([0, 0], [2, 0], [2, 4], [0, 4]), region([1, 0], [3, 0], [3, 4], [1, 4])],
            },
            "enters",
        ),
        ({"outline": SQUARE, "revolve": True, "height": 1}, "height: cannot be given with"),
        ({"outline": [[math.cos(k / 80), math.sin(k / 80)] for k in range(501)]}, "the limit is 500"),
    ],
)
def test_faults_are_refused_with_the_step(geometry, message):
    with pytest.raises(InputError, match=f"^geometry.*{re.escape(message)}"):
        drawn(**geometry)


def test_a_missing_gmsh_is_explained(monkeypatch):
    monkeypatch.setitem(sys.modules, "gmsh", None)
    monkeypatch.setattr(mesher, "GMSH", Gmsh(mesher.JOBS))
    monkeypatch.setattr(cutting, "offer_partitions", lambda choice: None)
    with pytest.raises(ParhodgeError, match="geometry.outline: needs Gmsh.*python3-gmsh"):
        drawn(outline=[[0, 0], [1, 0], [0, 1]])


def random_loop(rng, centre, radius, count, star=True):
    """Steps, and the area that they enclose by Green's theorem."""
    angles = 2 * np.pi * (np.arange(count) + 0.8 * rng.random(count)) / count
    points = centre + radius * rng.uniform(0.4, 1, count) * np.exp(1j * (angles if star else rng.permutation(angles)))
    points = points[:: rng.choice([-1, 1])]
    steps, area = [], 0.0
    for start, end in zip(np.roll(points, 1), points):
        area += (start.conjugate() * end).imag / 2
        if rng.random() < 0.5:
            steps.append([end.real, end.imag])
            continue
        stretch, sweep = rng.uniform(0.6, 1.6), rng.uniform(0.1, 1.8) * rng.choice([-1, 1])
        a, b = (complex(point.real / stretch, point.imag) for point in (start, end))
        middle = (a + b) / 2 + 0.5j * (b - a) / math.tan(sweep / 2)
        size = abs(a - middle)
        steps.append(arc([end.real, end.imag], [stretch * middle.real, middle.imag], axes=[stretch * size, size]))
        area += stretch * size**2 * (sweep - math.sin(sweep)) / 2
    return steps, abs(area)


def test_random_outlines_give_the_exact_area_or_a_clean_refusal():
    accepted = 0
    for seed in range(18):
        rng = np.random.default_rng(seed)
        scale = 10.0 ** rng.integers(-4, 4)
        outline, area = random_loop(rng, 0, scale, rng.integers(3, 10), star=seed % 6 > 0)
        hole, gone = random_loop(rng, 0.1 * scale, 0.12 * scale, 4) if seed % 3 == 1 else (None, 0)
        inner, share = random_loop(rng, -0.1 * scale, 0.12 * scale, 3) if seed % 4 == 1 else (None, 0)
        tables = {"materials": [{"region": "a", "beta": 2}]} if inner else {}
        try:
            case = drawn(tables, outline=outline, holes=hole and [hole], regions=inner and [region(*inner)])
        except InputError as error:
            assert re.match(r"geometry\.\S+: step \d+ .*(crosses|outside|cusp)", str(error)), seed
            continue
        accepted += 1
        assert not case.warnings, seed
        assert measures(case).sum() == pytest.approx(area - gone, rel=1e-10, abs=0), seed
        assert measures(case)[beta_by_patch(case)].sum() == pytest.approx(share, rel=1e-10, abs=0), seed
    assert accepted >= 10


def test_gmsh_starts_again_after_it_has_ended():
    script = """
from petsc4py import PETSc  # its signal handlers end a process that writes to a closed pipe
from parhodge.geometry.cutters.outline.mesher import GMSH
GMSH.version()
GMSH._process.kill()
GMSH._process.wait()
triangle = dict(points=[[0, 0], [1, 0], [0, 1]], lines=[[0, 1], [1, 2], [2, 0]], walls=[[1, 2, 3]])
print(sorted(GMSH.call("fill", **triangle, graded=False, paired=False)[1][0]))
"""
    done = execute([sys.executable, "-c", script])
    assert (done.returncode, done.stdout.strip()) == (0, "[0, 1, 2]"), done.stderr


def test_the_manuals_example_loads():
    text = re.search(r"```toml\n(.*?)```", (ROOT / "docs" / "reference" / "outlines.md").read_text(), re.DOTALL)[1]
    case = load_case(tomllib.loads(text))
    assert measures(case)[beta_by_patch(case)].sum() == pytest.approx(math.pi * 15**2 * 20, rel=1e-11)
