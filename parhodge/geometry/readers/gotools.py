"""GoTools .g2: for each object a class header, per axis a size, an order and knots, then weighted control points."""

from parhodge.geometry.maps.basis import MAX_DEGREE
from parhodge.geometry.maps.patch_set import Spline
from parhodge.geometry.readers.contents import MAX_CONTROL_POINTS, Contents, highest_dimension, spline_from_rows
from parhodge.geometry.readers.formats import FIRST_CLASS_NUMBER, TextFile, TextFormat
from parhodge.geometry.readers.words import Words

_PARAMETERS_BY_CLASS = {100: 1, 200: 2, 700: 3}


def read_gotools(words: Words) -> Contents:
    """Read all the objects of a file, and keep those of the highest dimension. The format has no names."""
    contents = Contents()
    while words.peek():
        contents.splines.append(_object(words, contents))
    return Contents(highest_dimension(contents.splines))


def _object(words: Words, contents: Contents) -> Spline:
    kind = words.integer("the GoTools class", FIRST_CLASS_NUMBER, 999)
    if kind not in _PARAMETERS_BY_CLASS:
        raise words.error(
            f"GoTools class {kind} is not supported, only untrimmed spline curves (100), surfaces (200) "
            "and volumes (700)"
        )
    n = _PARAMETERS_BY_CLASS[kind]
    words.integer("the major version", 1, 1)
    words.integer("the minor version", 0, 9)
    words.numbers(words.integer("the number of colour values", 0, 16), "the colour")
    coordinates = words.integer("the number of coordinates", n, 3)
    rational = words.integer("the flag for rational splines", 0, 1)

    degrees = []
    knots = []
    shape = []
    for axis in range(n):
        shape.append(words.integer("the number of control points", 2, MAX_CONTROL_POINTS))
        degrees.append(words.integer("the order", 2, MAX_DEGREE + 1) - 1)
        knots.append(words.knots(degrees[-1], shape[-1] + degrees[-1] + 1, axis))
    count = contents.reserve(shape, f"line {words.line}")
    width = coordinates + rational
    weight_every = width if rational else 0
    rows = words.numbers(count * width, "the control points", weight_every=weight_every).reshape(count, width)

    # The next object starts a line with a class of three digits.
    if words.left_on_line() or not (len(words.peek()) == 3 and words.peek().isdigit()):
        words.expect_end(f"the {count} control points")
    weights = rows[:, -1] if rational else None
    return spline_from_rows(degrees, knots, rows[:, :coordinates], weights, weighted=True)


def _recognises(file: TextFile) -> bool:
    return file.first_number is not None and file.first_number >= FIRST_CLASS_NUMBER


FORMAT = TextFormat("GoTools .g2", _recognises, lambda file: read_gotools(file.words))
