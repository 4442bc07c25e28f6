"""One rank builds the patches and sends them to the others, so they must survive pickling."""

import pickle

import numpy as np
import pytest

from parhodge.geometry.maps.analytic import Box, FormulaMap, Sector, WavyBox
from parhodge.geometry.maps.patch_set import DrawnPatches
from parhodge.geometry.maps.revolved import Revolved
from parhodge.geometry.maps.sampling import dense_at
from parhodge.geometry.maps.section import sphere_section
from parhodge.geometry.maps.shifted import shifted

CURVED = sphere_section(2.0).patch_set.patches[1]
LONG_SUM = " + ".join(f"{1e-4 / k:g}*sin({k}*u)" for k in range(1, 300))
MAPS = {
    "box": Box([1, 2]),
    "wavy": WavyBox(3, 0.1),
    "sector": Sector([1, 2], 1.0, 3.0),
    "formula": FormulaMap(["u", f"v + {LONG_SUM}"], key="other.key"),
    "nurbs": CURVED,
    "revolved": Revolved(CURVED, 2),
    "shifted": shifted(Box([1, 2]), [3, 4]),
}


def sent(thing):
    return pickle.loads(pickle.dumps(thing))


@pytest.mark.parametrize("name", MAPS)
def test_a_map_arrives_with_the_same_values(name):
    geometry = MAPS[name]
    parameters = np.random.default_rng(0).random((5, geometry.dimension))
    expected = dense_at(geometry, parameters)
    copy = sent(geometry)
    assert (type(copy), copy.key) == (type(geometry), geometry.key)
    for found, wanted in zip(dense_at(copy, parameters), expected):
        assert np.array_equal(found, wanted)


def test_a_section_arrives_with_its_names_and_stays_a_drawing():
    section = sphere_section(1.0)
    section = section._replace(patch_set=DrawnPatches(*section.patch_set))
    copy = sent(section)
    assert type(copy.patch_set) is DrawnPatches
    assert (copy[1:], copy.patch_set[1:]) == (section[1:], section.patch_set[1:])
