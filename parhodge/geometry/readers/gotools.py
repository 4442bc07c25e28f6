"""GoTools .g2: a class header, then per axis a size, an order and knots, then weighted control points."""

from parhodge.geometry.basis import MAX_DEGREE
from parhodge.geometry.readers.patch import MAX_CONTROL_POINTS, SINGLE_PATCH, Patch, patch_from_rows, point_count
from parhodge.geometry.readers.words import Words

_PARAMETERS_BY_CLASS = {100: 1, 200: 2, 700: 3}


def read_gotools(words: Words) -> Patch:
    kind = words.integer("the GoTools class", 100, 999)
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

    degrees, knots, shape = [], [], []
    for axis in range(n):
        shape.append(words.integer("the number of control points", 2, MAX_CONTROL_POINTS))
        count = point_count(shape, f"line {words.line}")
        degrees.append(words.integer("the order", 2, MAX_DEGREE + 1) - 1)
        knots.append(words.knots(degrees[-1], shape[-1] + degrees[-1] + 1, axis))
    width = coordinates + rational
    rows = words.numbers(count * width, "the control points", weight_every=width * rational).reshape(count, width)

    if not words.left_on_line() and words.peek():
        line, rest = words.line, words.rest_of_line().split()
        if len(rest) >= 4 and len(rest[0]) == 3 and rest[0].isdigit() and rest[1:3] == ["1", "0"]:
            raise words.error(f"a second object starts here, so the file has several patches; {SINGLE_PATCH}", line)
        raise words.error(f"data follows the {count} control points, so the counts do not match the data", line)
    words.expect_end(f"the {count} control points")
    return patch_from_rows(degrees, knots, rows[:, :coordinates], rows[:, -1] if rational else None, weighted=True)
