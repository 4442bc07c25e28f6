"""G+Smo XML: one Geometry element with knot vectors, optional weights and Cartesian coefficients."""

import re
from dataclasses import dataclass, field

from parhodge.errors import InputError
from parhodge.geometry.basis import MAX_DEGREE
from parhodge.geometry.readers.patch import (
    MAX_CONTROL_POINTS,
    SINGLE_PATCH,
    Patch,
    net_shape,
    patch_from_rows,
    point_count,
)
from parhodge.geometry.readers.words import Words

MAX_ELEMENTS = 100_000
_TYPE = re.compile(r"tensor(bspline|nurbs)([1-4])|(bspline|nurbs)", re.IGNORECASE)
# G+Smo's own parser lets "--" pass in comments and blank lines before the declaration; expat does not.
_IGNORED = re.compile(r"<!--.*?(?:-->|\Z)|<\?xml\s.*?(?:\?>|\Z)", re.DOTALL)


@dataclass
class _Element:
    name: str
    attributes: dict[str, str]
    line: int
    text_line: int = 0
    text: list[str] = field(default_factory=list)

    def error(self, cause: str) -> InputError:
        return InputError(f"line {self.line}: {cause}")

    def words(self) -> Words:
        return Words("".join(self.text), self.text_line or self.line, f"<{self.name}>")

    def integer(self, attribute: str, least: int, most: int) -> int:
        words = Words(self.attributes.get(attribute.lower(), ""), self.line)
        if not words.peek() or words.left_on_line() != 1:
            raise self.error(f"<{self.name}> needs a whole number as its attribute {attribute}")
        return words.integer(attribute, least, most)


def read_gismo(text: str) -> Patch:
    elements = _geometry_elements(text)
    geometries = elements.get("geometry", [])
    if not geometries:
        raise InputError("the XML file has no <Geometry> element of G+Smo")
    if len(geometries) > 1:
        raise geometries[1].error(f"the file has {len(geometries)} patches (<Geometry> elements); {SINGLE_PATCH}")
    geometry = geometries[0]
    name = geometry.attributes.get("type", "").strip()
    if not (kind := _TYPE.fullmatch(name)):
        raise geometry.error(f"the type {name[:40]!r} is not supported, only TensorBSpline and TensorNurbs patches")
    n, rational = int(kind[2] or 1), "nurbs" in name.lower()

    def children(tag: str, count: int) -> list[_Element]:
        if len(found := elements.get(tag.lower(), [])) != count:
            raise geometry.error(f"a {name} has {count} <{tag}> elements, but this one has {len(found)}")
        return found

    indexed = [basis for basis in elements.get("basis", []) if "index" in basis.attributes]
    order = [basis.attributes["index"].strip() for basis in indexed]
    if order != sorted(order):
        raise indexed[0].error("the order of the axes is ambiguous: list the <Basis> elements by ascending index")
    degrees, knots = [], []
    for axis, element in enumerate(children("KnotVector", n)):
        degrees.append(element.integer("degree", 1, MAX_DEGREE))
        words, size = element.words(), 0
        while words.peek() and size <= MAX_CONTROL_POINTS:
            size += len(words.rest_of_line().split())
        point_count([size - degrees[-1] - 1], f"line {element.line}")
        knots.append(element.words().knots(degrees[-1], size, axis))
    count = point_count(net_shape(degrees, knots), f"line {geometry.line}")

    weights = None
    for element in children("weights", int(rational)):
        words = element.words()
        weights = words.numbers(count, "the weights", weight_every=1)
        words.expect_end(f"the {count} weights")
    [coefs] = children("coefs", 1)
    coordinates, words = coefs.integer("geoDim", n, 4), coefs.words()
    points = words.numbers(count * coordinates, "the control points").reshape(count, coordinates)
    words.expect_end(f"the {count} control points")
    return patch_from_rows(degrees, knots, points, weights, weighted=False)


def _geometry_elements(text: str) -> dict[str, list[_Element]]:
    """The Geometry elements and all that is inside them, by lower-case name."""
    from xml.parsers import expat

    parser = expat.ParserCreate()
    found: dict[str, list[_Element]] = {}
    open_elements: list[_Element] = []
    seen = 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal seen
        element = _Element(name, {key.lower(): value for key, value in attributes.items()}, parser.CurrentLineNumber)
        if (seen := seen + 1) > MAX_ELEMENTS:
            raise element.error(f"the file has more than the limit of {MAX_ELEMENTS:,} XML elements")
        if open_elements or name.lower() == "geometry":
            open_elements.append(element)
            found.setdefault(name.lower(), []).append(element)

    def end(name: str) -> None:
        del open_elements[-1:]

    def characters(data: str) -> None:
        if open_elements:
            element = open_elements[-1]
            element.text_line = element.text_line or parser.CurrentLineNumber
            element.text.append(data)

    def refuse_entity(name: str, *_: object) -> None:
        raise InputError(f"line {parser.CurrentLineNumber}: XML entities such as {name[:40]!r} are not expanded")

    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, characters
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    try:
        parser.Parse(_IGNORED.sub(lambda match: " " + "\n" * match[0].count("\n"), text), True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        if cause in (expat.errors.XML_ERROR_NO_ELEMENTS, expat.errors.XML_ERROR_UNCLOSED_TOKEN):
            cause = "it ends before its elements are closed, and may be truncated"
        raise InputError(f"line {error.lineno}: the XML is not well formed: {cause}") from None
    return found
