"""The interfaces, subdomains and boundaries that follow the patches of a GeoPDEs file, each under a title line."""

import re

from parhodge.geometry.maps.patch_set import PatchFace
from parhodge.geometry.readers.contents import Contents, numbered_face
from parhodge.geometry.readers.words import Words

SECTIONS = ("INTERFACE", "SUBDOMAIN", "BOUNDARY")
_USUAL_TITLE = re.compile(rf"({'|'.join(SECTIONS)}) ?([0-9]{{1,9}})(?![0-9]) ?[:-]? ?(.*)", re.IGNORECASE)


def read_sections(words: Words, contents: Contents, interfaces: int, subdomains: int) -> None:
    """Add the sections' names to the contents. Unless a title tells its kind, the header's counts of each do."""
    patches = len(contents.splines)
    n = len(contents.splines[0].degrees)
    regions: list[tuple[str, list[int]]] = []
    walls: list[tuple[str, list[PatchFace]]] = []

    def face() -> PatchFace:
        patch = words.integer("a patch's number", 1, patches)
        return numbered_face(patch - 1, words.integer("a side's number", 1, 2 * n))

    while words.peek():
        title = words.rest_of_line()
        usual = _USUAL_TITLE.fullmatch(title)
        said = usual[1].upper() if usual else None
        is_interface = said == "INTERFACE" or (not said and len(contents.listed) < interfaces)
        is_subdomain = said == "SUBDOMAIN" or (not said and len(regions) < subdomains)
        if is_interface and not (regions or walls):
            contents.listed.append((face(), face()))
            if n > 1 or words.at_number():
                words.numbers(3 if n == 3 else 1, "the orientation of an interface", whole_lines=True)
        elif is_subdomain and not walls:
            regions.append((title, []))
            while words.at_number():
                regions[-1][1].append(words.integer("a patch's number", 1, patches) - 1)
        else:
            count = words.integer(f"the number of sides of {title[:40]!r}", 0, 2 * n * patches)
            walls.append((title, [face() for _ in range(count)]))
            if words.left_on_line() or (usual and words.at_number()):
                words.expect_end(f"the {count} sides of {title[:40]!r}")

    for names, (_, members) in zip(_names([title for title, _ in regions]), regions):
        for name in names:
            contents.name_region(name, members)
    for names, (_, faces) in zip(_names([title for title, _ in walls]), walls):
        for name in names:
            contents.name_wall(name, faces)


def _written_number(title: str) -> int | None:
    if usual := _USUAL_TITLE.fullmatch(title):
        return int(usual[2])
    if title.isdecimal() and len(title) < 10:
        return int(title)
    return None


def _names(titles: list[str]) -> list[list[str]]:
    """For each section its numbers and names. GeoPDEs counts sections, whatever numbers their titles carry."""
    usual = [_USUAL_TITLE.fullmatch(title) for title in titles]
    written = [_written_number(title) for title in titles]
    meanings: dict[int, set[int]] = {place + 1: {place} for place in range(len(titles))}
    numbers = [number for number in written if number is not None]
    if len(set(numbers)) == len(numbers):
        for place, number in enumerate(written):
            if number is not None:
                meanings.setdefault(number, set()).add(place)
    names: list[list[str]] = [[] for _ in titles]
    for number, places in meanings.items():
        if len(places) == 1:  # a number that could mean two sections names neither
            names[min(places)].append(str(number))
    for own, title, match in zip(names, titles, usual):
        remark = match[3].strip("()[]\"' ") if match else ""
        own += [name for name in (title, remark) if not name.isdecimal()]
    return names
