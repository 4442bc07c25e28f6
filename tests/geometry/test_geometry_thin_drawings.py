"""Films, gaps, septa, wires and tiny details in drawings, against closed forms."""

import math

import numpy as np
import pytest
from drawing_samples import arc, beta_by_patch, drawn, ellipse, measures
from scipy.optimize import brentq
from scipy.special import jv, jvp, yv, yvp

import parhodge
from parhodge.base.errors import InputError

BOX = [[0, 0], [10, 0], [10, 6], [0, 6]]
SLOPED = [[0, 0], [10, 0], [10, 6], [0, 7]]
FILLED = {"materials": [{"region": "a", "beta": 10}]}


def circle(radius, x=0, y=0, start=0.0, arcs=4):
    angles = start + 2 * np.pi * np.arange(arcs) / arcs
    return [arc([x + radius * math.cos(angle), y + radius * math.sin(angle)], [x, y]) for angle in angles]


def regions(*loops):
    """The first is "a"."""
    return [{"name": name, "outline": loop} for name, loop in zip("abc", loops)]


def solved(geometry, accuracy, tables=None, **problem):
    problem = {"kind": "eigen", "form": 1, "modes": 1, "accuracy": accuracy} | problem
    return parhodge.solve({"geometry": geometry, "problem": problem} | (tables or {})).eigenvalues


def filled_size(**geometry):
    case = drawn(FILLED, **geometry)
    return measures(case)[beta_by_patch(case)].sum(), case


def layers(g):
    """Drawings with a thin region, its area, and the most patches."""
    return {
        "slanted": ({"outline": BOX, "regions": regions([[0, 2], [10, 4], [10, 4 + g], [0, 2 + g]])}, 10 * g, 3),
        "tapered": ({"outline": BOX, "regions": regions([[0, 2], [10, 4], [10, 4 + 29 * g], [0, 2 + g]])}, 150 * g, 60),
        "on a wall": ({"outline": SLOPED, "regions": regions([[2, 0], [7, 0], [7, g], [2, g]])}, 5 * g, 250),
        "floating": ({"outline": SLOPED, "regions": regions([[2, 2], [7, 3], [7, 3 + g], [2, 2 + g]])}, 5 * g, 450),
        "on a rod": (
            {"outline": BOX, "regions": regions(circle(1 + g, 5, 3), circle(1, 5, 3, start=0.4, arcs=3))},
            math.pi * g * (2 + g),
            250,
        ),
        "elliptic": (
            {"outline": BOX, "regions": regions(ellipse(5, 3, 4 + g, 2 + g), ellipse(5, 3, 4, 2))},
            math.pi * g * (6 + g),
            250,
        ),
        "eccentric": (
            {"outline": BOX, "regions": regions(circle(2 + 3 * g, 5, 3), circle(2, 5 + 2 * g, 3))},
            3 * math.pi * g * (4 + 3 * g),
            250,
        ),
    }


@pytest.mark.parametrize("thickness", [5e-3, 3e-5])
@pytest.mark.parametrize("name", layers(1))
def test_a_thin_region_keeps_its_area_in_few_patches(name, thickness):
    geometry, area, most = layers(thickness)[name]
    size, case = filled_size(**geometry)
    assert size == pytest.approx(area, rel=1e-8)
    assert len(case.domain.patches) <= most
    assert not case.warnings


def details(g):
    """Drawings with thin or tiny metal, their area and the length of their walls."""
    tip = [math.cos(1.2), math.sin(1.2)]
    curved = [[4, 0], arc([4 * x for x in tip], [0, 0]), [(4 + g) * x for x in tip], arc([4 + g, 0], [0, 0])]
    rounded = [[5, 0], [5, 3], arc([5 + g, 3 + g], [5 + g, 3]), arc([5 + 2 * g, 3], [5 + g, 3]), [5 + 2 * g, 0]]
    return {
        "septum": ({"outline": [[0, 0], [5, 0], [5, 3], [5 + g, 3], [5 + g, 0], *BOX[1:]]}, 60 - 3 * g, 38),
        "rounded septum": (
            {"outline": [[0, 0], *rounded, *BOX[1:]]},
            60 - 6 * g - math.pi * g**2 / 2,
            38 + (math.pi - 2) * g,
        ),
        "curved septum": ({"outline": [[0, 0], *curved, *BOX[1:]]}, 60 - 0.6 * g * (8 + g), 41.6 + 1.2 * g),
        "wire by a wall": ({"outline": BOX, "holes": [circle(g, 4, 3 * g)]}, 60 - math.pi * g**2, 32 + 2 * math.pi * g),
        "rod by a wall": ({"outline": BOX, "holes": [circle(1, 4, 1 + g, 0.7)]}, 60 - math.pi, 32 + 2 * math.pi),
    }


def wall_length(domain):
    nodes, weights = np.polynomial.legendre.leggauss(14)
    length = 0.0
    for face in domain.walls:
        parameters = np.full((len(nodes), 2), float(face.side))
        parameters[:, 1 - face.axis] = (nodes + 1) / 2
        _, jacobians = domain.patches.dense_at(np.full(len(nodes), face.patch), parameters)
        length += np.linalg.norm(jacobians[:, :, 1 - face.axis], axis=1) @ weights / 2
    return length


@pytest.mark.parametrize("thickness", [5e-3, 3e-5])
@pytest.mark.parametrize("name", details(1))
def test_thin_metal_keeps_both_its_sides(name, thickness):
    geometry, area, length = details(thickness)[name]
    case = drawn(**geometry)
    assert measures(case).sum() == pytest.approx(area, rel=1e-11)
    assert wall_length(case.domain) == pytest.approx(length, rel=1e-10)
    assert len(case.domain.patches) <= 250
    assert not case.warnings


@pytest.mark.parametrize("turn", [0, 0.5])
def test_a_film_shifts_a_mode_as_transfer_matrices_say(turn):
    thickness = 1e-3

    def at_the_top(k):
        """E along the film, for a mode that does not vary along it."""
        field = np.array([0.0, 1.0])
        for length, wave in ((2, k), (thickness, k * 10**0.5), (4 - thickness, k)):
            cosine, sine = math.cos(wave * length), math.sin(wave * length)
            field = np.array([[cosine, sine / wave], [-wave * sine, cosine]]) @ field
        return field[0]

    rotation = np.array([[math.cos(turn), math.sin(turn)], [-math.sin(turn), math.cos(turn)]])
    film = [[0, 2], [10, 2], [10, 2 + thickness], [0, 2 + thickness]]
    geometry = {"outline": (BOX @ rotation).tolist(), "regions": regions((film @ rotation).tolist())}
    assert solved(geometry, 1e-7, FILLED, modes=2)[1] == pytest.approx(brentq(at_the_top, 0.5, 0.55) ** 2, rel=1e-7)


def test_an_air_gap_beside_a_round_wall_stays_open():
    inner, sample, wall, beta = 1.52, 3.5, 3.505, 80

    def mismatch(k):
        """Of the ratio of E along the gap to H, from the two sides, for the order 1."""

        def ratio(wave, metal):
            a, b = yvp(1, wave * metal), -jvp(1, wave * metal)
            x = wave * sample
            return (a * jvp(1, x) + b * yvp(1, x)) / (a * jv(1, x) + b * yv(1, x)) / wave

        return ratio(k * beta**0.5, inner) - ratio(k, wall)

    geometry = {"outline": ellipse(0, 0, wall), "holes": [ellipse(0, 0, inner)], "regions": regions(ellipse(0, 0, 3.5))}
    found = solved(geometry, 1e-5, {"materials": [{"region": "a", "beta": beta}]})
    assert found == pytest.approx([brentq(mismatch, 0.04, 0.06) ** 2], rel=1e-5)


@pytest.mark.parametrize(
    ("geometry", "area"),
    [
        ({"outline": circle(3.505, start=0.3), "regions": regions(ellipse(0, 0, 3.5))}, math.pi * 3.5**2),
        ({"outline": ellipse(0, 0, 3.505), "regions": regions([[0, 0], [3.5, 0], [0, 3.5]])}, 3.5**2 / 2),
        ({"outline": BOX, "holes": [ellipse(5, 3, 1.498)], "regions": regions(ellipse(5, 3, 1.5))}, math.pi * 0.005996),
        ({"outline": [[0, -0.005], [10, 2.995], [0, 6]], "regions": regions([[1, 0.3], [9, 2.7], [1, 2.7]])}, 9.6),
    ],
)
def test_few_digits_do_not_close_a_gap_that_is_meant(geometry, area):
    size, case = filled_size(**geometry)
    assert size == pytest.approx(area, rel=1e-10)
    assert not case.warnings


@pytest.mark.parametrize(
    ("geometry", "message"),
    [
        (
            {"outline": ellipse(0, 0, 10), "regions": regions([[0, 0], [10, 0], arc([7.07, 7.07], [0, 0])])},
            "step 3 misses step 2 of geometry.outline by 0.0015 at (7.07, 7.07), and is moved onto it",
        ),
        ({"outline": BOX, "regions": regions([[1, 1], [2, 1], [2, 5.999995], [1, 5.999995]])}, "by 5e-06"),
        ({"outline": [[0, 1e-6], [10, 1e-6], [10, 6], [0, 6]], "revolve": True}, "misses the axis by 1e-06"),
    ],
)
def test_a_gap_that_is_closed_gets_a_warning(geometry, message):
    (warning,) = drawn(FILLED if "regions" in geometry else None, **geometry).warnings
    assert message in warning


def test_arcs_that_cross_by_a_hair_are_refused():
    with pytest.raises(InputError, match="crosses"):
        drawn(FILLED, outline=circle(3.5001), regions=regions(circle(3.5, x=0.00012, start=0.7)))


def test_a_septum_splits_a_guide_in_two():
    # It leaves a slit of 1e-3, which couples the lowest modes of the two sides at the order of its square.
    outline = [[0, 0], [6, 0], [6, 5.999], [6.0001, 5.999], [6.0001, 0], *BOX[1:]]
    sides = [(math.pi / width) ** 2 + (math.pi / 6) ** 2 for width in (6, 3.9999)]
    assert solved({"outline": outline}, 1e-5, form=0, modes=2) == pytest.approx(sides, rel=1e-5)


def test_a_tiny_fillet_leaves_the_l_shape_as_it_was():
    outline = [[-1, -1], [0, -1], [0, -2e-5], arc([2e-5, 0], [2e-5, -2e-5]), [1, 0], [1, 1], [-1, 1]]
    assert solved({"outline": outline}, 1e-4) == pytest.approx([1.47562182408], rel=1e-4)  # Dauge's benchmark


@pytest.mark.parametrize(
    ("radius", "wall"),
    [(0.025, [[300, 30], [0, 30]]), (0.001, [[300, 30], [120, 30], [0, 30]])],
)
def test_a_thin_wire_carries_the_half_wave(radius, wall):
    geometry = {"outline": [[0, radius], [300, radius], *wall], "revolve": True}
    assert solved(geometry, 1e-5, azimuthal=0) == pytest.approx([(math.pi / 300) ** 2], rel=1e-5)


def test_an_extruded_film_is_solved_to_a_loose_accuracy():
    geometry = {"outline": BOX, "regions": regions([[0, 2], [10, 2], [10, 2.0001], [0, 2.0001]]), "height": 2}
    shift = 9 * 1e-4 * math.sin(math.pi / 3) ** 2 / 3  # to first order, for E along z
    empty = (math.pi / 10) ** 2 + (math.pi / 6) ** 2
    assert solved(geometry, 1e-3, FILLED) == pytest.approx([empty * (1 - shift)], rel=1e-3)
