"""The names in the two YAML texts of a Psydac file. Only flat records are needed, so no YAML library is."""

import re

from parhodge.geometry.maps.patch_set import PatchFace
from parhodge.geometry.readers.contents import Contents

Record = dict[str, str]

# A record starts at a list's dash or at a brace. A value is quoted, or runs to the end of its line or entry.
_TOKEN = re.compile(
    r"""(?P<start>- (?!\w+: *$)|\{)|\b(?P<key>\w{1,20}): +(?P<value>'[^'\n]*'|"[^"\n]*"|[^\s,{}][^,}\n]*)""",
    re.MULTILINE,
)


def records(text: str, section: str) -> list[Record]:
    """The innermost mappings under a key at the top level, in block or flow style."""
    if not (head := re.search(rf"^(- )?{section}:", text, re.MULTILINE)):
        return []
    rest = text[head.end() :]
    next_section = r"^-" if head[1] else r"^\w"
    end = re.search(next_section, rest[1:], re.MULTILINE)
    body = rest[: end.end()] if end else rest
    ordered = "!!omap" in body  # here every key has a dash of its own
    found: list[Record] = [{}]
    for token in _TOKEN.finditer(body):
        if (token["start"] and not ordered) or token["key"] in found[-1]:
            found.append({})
        if token["key"]:
            found[-1][token["key"]] = token["value"].strip().strip("'\"")
    return [record for record in found if record]


def name_parts(contents: Contents, entries: list[Record], topology: str) -> None:
    """Name the regions after the patches, and the walls and interfaces as the topology does."""
    n = len(contents.splines[0].degrees)
    places: dict[str, int] = {}
    for place, entry in enumerate(entries):
        name = entry.get("name", "")
        contents.name_region(name, [place])
        places[name] = places[name.rstrip(")").rpartition("(")[2]] = place  # also written mapping(patch)
    only_patch = 0 if len(entries) == 1 else None

    def faces(section: str) -> list[tuple[str, PatchFace]]:
        """All faces of a section or none, so that no name ever means a part of its wall."""
        found = []
        for record in records(topology, section):
            if "axis" in record:
                patch = places.get(record.get("patch", "?"), only_patch)
                if patch is None or record["axis"] not in map(str, range(n)) or record.get("ext") not in ("-1", "1"):
                    return []
                found.append((record.get("name", ""), (patch, int(record["axis"]), int(record["ext"] == "1"))))
        return found

    for name, face in faces("boundary"):
        for spelling in (name, name.lstrip("\\")):  # TOML makes the backslash of \Gamma_1 awkward
            contents.name_wall(spelling, [face])
    joined = [face for _, face in faces("connectivity")]
    contents.listed = list(zip(joined[::2], joined[1::2]))
