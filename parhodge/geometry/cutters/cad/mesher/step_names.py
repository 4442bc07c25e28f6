"""The names that a STEP file gives to single solids and faces.

Gmsh reads only the names of whole products, but it reads the colour of every solid and face, also through
assemblies. So in the copy that it is given, each name is painted on its entity as a colour.
"""

import re
from typing import NamedTuple

_SOLIDS = "MANIFOLD_SOLID_BREP|BREP_WITH_VOIDS|FACETED_BREP"
_NAMED = re.compile(rf"#(\d+)\s*=\s*({_SOLIDS}|ADVANCED_FACE|FACE_SURFACE)\s*\(\s*'((?:[^']|'')+)'")
_STYLE = re.compile(r"(#\d+\s*=)\s*\w*STYLED_ITEM\s*\(\s*(?:'(?:[^']|'')*')?[^;]*;")
_LEVELS = 64
_DARKEST = 0.4
"""Green and blue each carry a digit of the name's number, in so many levels from this up to 1."""
_RED = 0.5
"""Tells whether colours come back as they were given, or as intensities of light, as from Gmsh 4.8."""
_RED_AS_GIVEN = 128
_RED_AS_LIGHT = 54


class Colours(NamedTuple):
    """The names that were painted on."""

    names: list[tuple[str, bool]]
    """By number, each with whether it is that of a solid."""

    def name(self, colour: tuple[int, ...], is_solid: bool) -> str:
        """The name of a solid or a face with Gmsh's colour, or "". A face that has none takes its solid's colour."""
        red, *digits = colour[:3]
        shares = [digit / 255 for digit in digits]
        if abs(red - _RED_AS_LIGHT) <= 1:
            shares = [1.055 * (share + 0.5 / 255) ** (1 / 2.4) - 0.055 for share in shares]  # the curve of sRGB
        elif abs(red - _RED_AS_GIVEN) > 1:
            return ""
        high, low = (round((share - _DARKEST) / (1 - _DARKEST) * (_LEVELS - 1)) for share in shares)
        number = high * _LEVELS + low
        if 0 <= number < len(self.names) and self.names[number][1] == is_solid:
            return self.names[number][0]
        return ""


def count_solids(text: str) -> int:
    """How many solids a STEP file defines. An assembly may use each several times."""
    return len(re.findall(rf"=\s*(?:{_SOLIDS})\s*\(", text))


def with_names_as_colours(text: str) -> tuple[str, Colours]:
    """A STEP file whose only colours stand for the names of its solids and faces."""
    found = [(entity, (_decoded(name), "FACE_" not in f"{kind}_")) for entity, kind, name in _NAMED.findall(text)]
    found = [(entity, name) for entity, name in found if name[0].strip().upper() not in ("", "NONE")]
    names = sorted({name for _, name in found}, key=lambda name: (not name[1], name[0]))[: _LEVELS**2]
    context = re.search(r"#(\d+)\s*=[^;]*?GLOBAL_UNIT_ASSIGNED_CONTEXT", text)
    if not names or context is None or "ENDSEC" not in text:
        return text, Colours([])
    numbers = {name: number for number, name in enumerate(names)}
    lines: list[str] = []
    first = max(map(int, re.findall(r"#(\d+)\s*=", text))) + 1

    def add(entity: str) -> str:
        reference = f"#{first + len(lines)}"
        lines.append(f"{reference}={entity};\n")
        return reference

    items = []
    for entity, name in found:
        if name not in numbers:
            continue
        green, blue = (_DARKEST + (1 - _DARKEST) * digit / (_LEVELS - 1) for digit in divmod(numbers[name], _LEVELS))
        style = add(f"COLOUR_RGB('',{_RED},{green:.6f},{blue:.6f})")
        style = add(f"FILL_AREA_STYLE_COLOUR('',{style})")
        style = add(f"FILL_AREA_STYLE('',({style}))")
        style = add(f"SURFACE_STYLE_FILL_AREA({style})")
        style = add(f"SURFACE_SIDE_STYLE('',({style}))")
        style = add(f"SURFACE_STYLE_USAGE(.BOTH.,{style})")
        style = add(f"PRESENTATION_STYLE_ASSIGNMENT(({style}))")
        items.append(add(f"STYLED_ITEM('',({style}),#{entity})"))
    listed = ",\n".join(items)
    add(f"MECHANICAL_DESIGN_GEOMETRIC_PRESENTATION_REPRESENTATION('',({listed}),#{context[1]})")
    plain = _STYLE.sub(r"\1CARTESIAN_POINT('',(0.,0.,0.));", text)  # which may stand in any list of styles
    end = plain.rindex("ENDSEC")
    return plain[:end] + "".join(lines) + plain[end:], Colours(names)


def _decoded(name: str) -> str:
    """A string of a STEP file as plain text."""
    name = name.replace("\n", "").replace("''", "'")
    name = re.sub(
        r"\\X2\\((?:[0-9A-F]{4})+)\\X0\\", lambda run: bytes.fromhex(run[1]).decode("utf-16-be", "replace"), name
    )
    return re.sub(r"\\X\\([0-9A-F]{2})", lambda letter: chr(int(letter[1], 16)), name)
