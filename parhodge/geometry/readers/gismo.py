"""G+Smo XML: the Geometry elements that a MultiPatch lists, or else all of them."""

from collections.abc import Sequence

from parhodge.base.errors import InputError
from parhodge.geometry.maps.patch_set import MAX_PATCHES, PatchFace
from parhodge.geometry.readers.contents import Contents, check_patch_count, numbered_face
from parhodge.geometry.readers.formats import TextFormat
from parhodge.geometry.readers.gismo_geometry import parameter_count, read_geometry_element
from parhodge.geometry.readers.xml_tree import Element, parse_xml

_LARGEST_ID = 2**31
_MAX_MULTIPATCHES = 100
"""Each may list all patches, and is compared with the first."""
_MAX_LIST_LENGTH = 100 * MAX_PATCHES
"""Ample, since the interfaces of a patch take some 30 numbers."""
_TRIMMED = ("TrimSurface", "PlanarDomain", "Solid")


def read_gismo(text: str) -> Contents:
    """Read the patches of an XML text, with the names that its MultiPatch gives to walls."""
    root = parse_xml(text)
    geometries = root.find("Geometry")
    if not geometries:
        raise InputError("the XML file has no <Geometry> element of G+Smo")
    multipatch, members = _domain(root, geometries)
    check_patch_count(len(members), f"line {members[-1].line}")
    contents = Contents()
    for geometry in members:
        contents.splines.append(read_geometry_element(geometry, contents))
    if multipatch is not None:
        try:
            _read_topology(multipatch, members, contents)
        except InputError:
            if len(geometries) > 1:
                raise
            contents = Contents(contents.splines)  # one patch is whole without its names
    return contents


def _domain(root: Element, geometries: list[Element]) -> tuple[Element | None, list[Element]]:
    """The MultiPatch and its Geometry elements. What has fewer parameters than the rest is no part of the domain."""
    multipatches = root.find("MultiPatch")
    if len(geometries) == 1:
        if len(multipatches) == 1 and _lists_one(multipatches[0]):
            return multipatches[0], geometries
        return None, geometries
    if not multipatches:
        for element in (found for name in _TRIMMED for found in root.find(name)):
            raise element.error(f"<{element.name}> is not supported, only untrimmed patches")
        n = max(map(parameter_count, geometries))
        return None, [geometry for geometry in geometries if parameter_count(geometry) == n]

    by_id: dict[int, list[Element]] = {}
    for geometry in geometries:
        if geometry.attribute("id"):
            by_id.setdefault(geometry.integer("id", -_LARGEST_ID, _LARGEST_ID), []).append(geometry)
    if len(multipatches) > _MAX_MULTIPATCHES:
        cause = f"the file has more than {_MAX_MULTIPATCHES} <MultiPatch> elements; keep that of the domain"
        raise multipatches[_MAX_MULTIPATCHES].error(cause)
    choices = [(multipatch, _members(multipatch, by_id)) for multipatch in multipatches]
    n = max(parameter_count(members[0]) for _, members in choices)
    first, *others = [choice for choice in choices if parameter_count(choice[1][0]) == n]
    for multipatch, members in others:
        if members != first[1]:
            raise multipatch.error(
                f"the domain is ambiguous: this <MultiPatch> lists other patches than that on line {first[0].line}; "
                "remove one of them"
            )
    return first


def _lists_one(multipatch: Element) -> bool:
    """False for a list that cannot be read. A list of several patches beside a single Geometry is refused."""
    try:
        count = len(_ids(multipatch))
    except InputError:
        return False
    if count > 1:
        raise multipatch.error(f"<MultiPatch> lists {count} patches, but the file has one <Geometry> element")
    return True


def _ids(multipatch: Element) -> Sequence[int]:
    if len(lists := multipatch.find("patches")) != 1:
        raise multipatch.error(f"a <MultiPatch> has one <patches> element, but this one has {len(lists)}")
    kind = lists[0].attribute("type").lower()
    ids = _integers(lists[0], "a patch's id")
    if ids and kind == "id_index":
        check_patch_count(len(ids), f"line {lists[0].line}")
        if len(set(ids)) < len(ids):
            raise lists[0].error("<patches> lists an id twice")
        return ids
    if kind != "id_range" or not 1 <= len(ids) <= 2 or ids[-1] < ids[0]:
        raise lists[0].error('<patches> needs type="id_range" with the first and last id, or "id_index" with all ids')
    check_patch_count(ids[-1] - ids[0] + 1, f"line {lists[0].line}")
    return range(ids[0], ids[-1] + 1)


def _members(multipatch: Element, by_id: dict[int, list[Element]]) -> list[Element]:
    if not multipatch.find("patches") and (inside := multipatch.find("Geometry")):
        return inside
    ids = _ids(multipatch)
    for number in ids:
        if (count := len(by_id.get(number, []))) != 1:
            raise multipatch.error(f"<MultiPatch> lists the id {number}, but {count} <Geometry> elements have it")
    return [by_id[number][0] for number in ids]


def _read_topology(multipatch: Element, members: list[Element], contents: Contents) -> None:
    n = len(contents.splines[0].degrees)
    ids: Sequence[int] = range(len(members))
    if multipatch.find("patches"):
        ids = _ids(multipatch)
    places = {number: place for place, number in enumerate(ids)}

    def faces(numbers: list[int]) -> list[PatchFace] | None:
        pairs = list(zip(numbers[::2], numbers[1::2]))
        if len(numbers) % 2 or not all(patch in places and 1 <= side <= 2 * n for patch, side in pairs):
            return None
        return [numbered_face(places[patch], side) for patch, side in pairs]

    for element in multipatch.find("boundary"):
        if name := element.attribute("name"):
            if (wall := faces(_integers(element, "a patch's id or a side"))) is None:
                raise element.error(
                    f"the boundary {name[:40]!r} must list pairs of a patch's id, as in <patches>, "
                    f"and a side from 1 to {2 * n}"
                )
            contents.name_wall(name, wall)
    for element in multipatch.find("interfaces"):
        numbers = _integers(element, "an interface")
        # Two faces, then the axes and their directions; older files have n - 1 flags. The list only serves messages.
        for width in (4 + 2 * n, 3 + n):
            joined = faces([number for place, number in enumerate(numbers) if place % width < 4])
            if len(numbers) % width == 0 and joined is not None:
                contents.listed += zip(joined[::2], joined[1::2])
                break


def _integers(element: Element, what: str) -> list[int]:
    words = element.words()
    numbers = []
    while words.peek():
        numbers.append(words.integer(what, -_LARGEST_ID, _LARGEST_ID))
        if len(numbers) > _MAX_LIST_LENGTH:
            raise element.error(f"<{element.name}> is too long for the limit of {MAX_PATCHES:,} patches")
    return numbers


FORMAT = TextFormat("G+Smo XML", lambda file: file.starts_with("<"), lambda file: read_gismo(file.text))
