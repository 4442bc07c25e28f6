"""The names under which the wall loss is shared out."""

import re
from collections.abc import Mapping

from parhodge.geometry.domain import Domain, Face

UNNAMED = "unnamed"
_WHOLE_LOOPS = r"outline|hole[0-9]+"

Groups = dict[str, frozenset[Face]]


def wall_groups(
    metal: frozenset[Face], asked: Groups, own: Mapping[str, frozenset[tuple[int, int, int]]], domain: Domain
) -> Groups:
    """The metal faces by name. Every face is in some group, and in two only if names overlap.

    First come the names that cavity.walls `asked` for, then the geometry's `own`, then the faces of a lone patch.
    """
    groups = {name: faces & metal for name, faces in asked.items() if faces & metal}
    left = metal.difference(*groups.values())
    candidates = {name: metal & faces for name, faces in own.items() if metal & faces}
    # Small groups go first, so that a name which covers others, as "outline" does, is passed over.
    for name in sorted(candidates, key=lambda name: (len(candidates[name]), len(own[name]), _is_number(name))):
        if candidates[name] <= left:
            groups[name] = candidates[name]
            left -= candidates[name]
    # A solid that holds another, as a can holds a puck on its floor, keeps the rest of its walls.
    for name in sorted(candidates, key=lambda name: len(candidates[name])):
        if name not in groups and not re.fullmatch(_WHOLE_LOOPS, name) and candidates[name] & left:
            groups[name] = candidates[name] & left
            left -= candidates[name]
    if len(domain.patches) == 1 and "outline" not in own:
        return groups | {domain.face_label(face): frozenset({face}) for face in sorted(left)}
    if left:
        groups[UNNAMED] = left | groups.get(UNNAMED, frozenset())
    return groups


def _is_number(name: str) -> bool:
    """A file may give one wall a word and a number, and the word says more."""
    return name.rpartition(" ")[2].isdigit()
