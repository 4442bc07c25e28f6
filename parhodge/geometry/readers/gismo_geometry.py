"""One Geometry element of G+Smo XML: knot vectors, optional weights and Cartesian coefficients."""

import base64
import re

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.maps.basis import MAX_DEGREE
from parhodge.geometry.maps.patch_set import Spline
from parhodge.geometry.readers.contents import MAX_CONTROL_POINTS, Contents, net_shape, spline_from_rows
from parhodge.geometry.readers.words import Words
from parhodge.geometry.readers.xml_tree import Element

_TYPE = re.compile(r"tensor(?:bspline|nurbs)[1-4]|bspline|nurbs", re.IGNORECASE)
_BINARY_FORMATS = {"b64float32": "<f4", "b64float64": "<f8"}


def parameter_count(geometry: Element) -> int:
    """The dimension of a Geometry element, also of a type that is not supported. A curve's ends in no digit."""
    last = geometry.attribute("type")[-1:]
    return int(last) if last in tuple("1234") else 1


def read_geometry_element(geometry: Element, contents: Contents) -> Spline:
    """The spline of a Geometry element. Its size is counted against the limits of the `contents`."""
    if not _TYPE.fullmatch(name := geometry.attribute("type")):
        raise geometry.error(f"the type {name[:40]!r} is not supported, only TensorBSpline and TensorNurbs patches")
    n = parameter_count(geometry)
    rational = "nurbs" in name.lower()
    for transform in geometry.find("transform"):
        if transform.children:
            raise transform.error("<transform> is not supported; apply it to the control points")

    def children(tag: str, count: int) -> list[Element]:
        if len(found := geometry.find(tag)) != count:
            raise geometry.error(f"a {name} has {count} <{tag}> elements, but this one has {len(found)}")
        return found

    _check_axis_order(geometry)
    degrees = []
    knots = []
    for axis, element in enumerate(children("KnotVector", n)):
        degrees.append(element.integer("degree", 1, MAX_DEGREE))
        knots.append(_knot_vector(element, degrees[-1], axis))
    count = contents.reserve(net_shape(degrees, knots), f"line {geometry.line}")

    weights: Array | None = None
    for element in children("weights", int(rational)):
        words = _words(element)
        weights = words.numbers(count, "the weights", weight_every=1)
        words.expect_end(f"the {count} weights")
    [coefs] = children("coefs", 1)
    coordinates = coefs.integer("geoDim", n, 4)
    words = _words(coefs)
    values = words.numbers(count * coordinates, "the control points")
    words.expect_end(f"the {count} control points")
    by_coordinate = coefs.attribute("order").lower() == "coordinates"
    points = values.reshape((count, coordinates), order="F" if by_coordinate else "C")
    return spline_from_rows(degrees, knots, points, weights, weighted=False)


def _knot_vector(element: Element, degree: int, axis: int) -> Array:
    words = _words(element)
    size = 0  # the file does not state it
    while words.peek() and size <= MAX_CONTROL_POINTS:
        size += len(words.rest_of_line().split())
    if size > MAX_CONTROL_POINTS:
        raise element.error(f"knot vector {axis + 1} is longer than the limit of {MAX_CONTROL_POINTS:,}")
    return _words(element).knots(degree, size, axis)


def _check_axis_order(geometry: Element) -> None:
    waiting = [geometry]
    while waiting:
        children = waiting.pop().children
        indexed = [child for child in children if child.name.lower() == "basis" and child.attribute("index")]
        if (order := [basis.attribute("index") for basis in indexed]) != sorted(order):
            raise indexed[0].error("the order of the axes is ambiguous: list the <Basis> elements by ascending index")
        waiting += children


def _words(element: Element) -> Words:
    """The element's numbers, which may be stored in Base64."""
    if (form := element.attribute("format").lower()) in ("", "ascii"):
        return element.words()
    if form not in _BINARY_FORMATS:
        raise element.error(f"the format {form[:40]!r} is not supported, only ASCII, B64Float32 and B64Float64")
    try:
        data = base64.b64decode("".join("".join(element.text).split()), validate=True)
        values = np.frombuffer(data, _BINARY_FORMATS[form])
    except ValueError:
        raise element.error(f"<{element.name}> does not hold numbers in the format {form}") from None
    return Words(" ".join(map(repr, values.tolist())), element.line, f"<{element.name}>")
