"""XML elements that know their lines, parsed without expanding entities."""

import re
from dataclasses import dataclass, field

from parhodge.base.errors import InputError
from parhodge.geometry.maps.patch_set import MAX_PATCHES
from parhodge.geometry.readers.words import Words

MAX_ELEMENTS = 20 * MAX_PATCHES  # a NURBS volume takes 11
# G+Smo's own parser lets "--" pass in comments and blank lines before the declaration; expat does not.
_IGNORED = re.compile(r"<!--.*?(?:-->|\Z)|<\?xml\s.*?(?:\?>|\Z)", re.DOTALL)


@dataclass(eq=False, repr=False)
class Element:
    """An XML element, with the line of its tag and that on which its text starts."""

    name: str
    attributes: dict[str, str]
    line: int
    text_line: int = 0
    text: list[str] = field(default_factory=list)
    children: list["Element"] = field(default_factory=list)

    def error(self, cause: str) -> InputError:
        """The refusal of this element's line."""
        return InputError(f"line {self.line}: {cause}")

    def find(self, name: str) -> list["Element"]:
        """The outermost elements of this name, in any case, among this one and all that it holds."""
        found = []
        waiting = [self]
        name = name.lower()
        while waiting:
            if (element := waiting.pop()).name.lower() == name:
                found.append(element)
            else:
                waiting += reversed(element.children)
        return found

    def attribute(self, name: str) -> str:
        """An attribute's value, whatever the case of its name, or the empty text."""
        return self.attributes.get(name.lower(), "").strip()

    def words(self) -> Words:
        """The words of the element's own text."""
        return Words("".join(self.text), self.text_line or self.line, f"<{self.name}>")

    def integer(self, attribute: str, least: int, most: int) -> int:
        """An attribute that must be a whole number from `least` to `most`."""
        words = Words(self.attribute(attribute), self.line)
        if not words.peek() or words.left_on_line() != 1:
            raise self.error(f"<{self.name}> needs a whole number as its attribute {attribute}")
        return words.integer(attribute, least, most)


def parse_xml(text: str) -> Element:
    """The root element of a text. Entities are refused."""
    from xml.parsers import expat

    parser = expat.ParserCreate()
    document = Element("", {}, 0)
    open_elements = [document]
    seen = 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal seen
        element = Element(name, {key.lower(): value for key, value in attributes.items()}, parser.CurrentLineNumber)
        if (seen := seen + 1) > MAX_ELEMENTS:
            raise element.error(f"the file has more than the limit of {MAX_ELEMENTS:,} XML elements")
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def end(name: str) -> None:
        open_elements.pop()

    def characters(data: str) -> None:
        element = open_elements[-1]
        element.text_line = element.text_line or parser.CurrentLineNumber
        element.text.append(data)

    def refuse_entity(name: str, *_: object) -> None:
        raise InputError(f"line {parser.CurrentLineNumber}: XML entities such as {name[:40]!r} are not expanded")

    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = characters
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    try:
        parser.Parse(_IGNORED.sub(lambda match: " " + "\n" * match[0].count("\n"), text), True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        if cause in (expat.errors.XML_ERROR_NO_ELEMENTS, expat.errors.XML_ERROR_UNCLOSED_TOKEN):
            cause = "it ends before its elements are closed, and may be truncated"
        raise InputError(f"line {error.lineno}: the XML is not well formed: {cause}") from None
    return document.children[0]
