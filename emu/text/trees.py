"""XML and JSON, read within the limits and with errors that name the line."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NoReturn
from xml.parsers import expat

from emu.text.limits import MAX_NESTING, TOO_DEEP, check_brackets
from emu.text.messages import fault, quoted

_JSON_BRACKET = re.compile(r'"(?:[^"\\]++|\\.)*+"?|([\[{])|([\]}])', re.DOTALL)


@dataclass(slots=True)
class Element:
    """An XML element, named without its namespace prefix."""

    tag: str
    line: int
    attributes: dict[str, str]
    children: list["Element"] = field(default_factory=list)
    text: str = ""

    def all(self, tag: str) -> Iterator["Element"]:
        """Every element below this one with that tag, in the file's order."""
        for child in self.children:
            if child.tag == tag:
                yield child
            if child.children:
                yield from child.all(tag)

    def text_of(self, tag: str) -> str:
        """The text of the first such element below this one, or nothing."""
        return next((element.text for element in self.all(tag)), "")


def parse_xml(content: str, origin: str) -> Element:
    """The root element. No entity is ever declared, so none is expanded or fetched."""
    check_brackets(content, origin)
    parser = expat.ParserCreate()
    document = Element("", 1, {})
    opened: list[tuple[Element, list[str]]] = [(document, [])]
    # XML allows nothing before its declaration, but editors put blank lines there.
    body = content.lstrip()
    lines_above = content.count("\n", 0, len(content) - len(body))

    def refuse(cause: str) -> NoReturn:
        raise fault(origin, lines_above + parser.CurrentLineNumber, cause)

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(opened) > MAX_NESTING:
            refuse(TOO_DEEP)
        line = lines_above + parser.CurrentLineNumber
        element = Element(tag.rpartition(":")[2], line, attributes)
        opened[-1][0].children.append(element)
        opened.append((element, []))

    def end(_tag: str) -> None:
        element, pieces = opened.pop()
        element.text = "".join(pieces).strip()

    def doctype(_name: str, _system: str | None, _public: str | None, declares: bool) -> None:
        if declares:
            refuse("XML entities and other declarations are not read; remove the DOCTYPE")

    parser.buffer_text = True
    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = lambda text: opened[-1][1].append(text)
    parser.StartDoctypeDeclHandler = doctype
    parser.SkippedEntityHandler = lambda name, _: refuse(f"unknown XML entity {quoted(name)}")
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        cause = f"not valid XML: {expat.ErrorString(error.code)}"
        raise fault(origin, lines_above + error.lineno, cause) from None
    return document.children[0]


def parse_json(content: str, origin: str) -> object:
    """The document. A key given twice is refused, since one of its values would be lost."""

    def distinct(pairs: list[tuple[str, object]]) -> dict[str, object]:
        mapping: dict[str, object] = {}
        for key, value in pairs:
            if key in mapping:
                raise fault(origin, None, f"the key {quoted(key)} is given twice in one object")
            mapping[key] = value
        return mapping

    check_brackets(content, origin)
    depth = 0
    for token in _JSON_BRACKET.finditer(content):
        depth += bool(token[1]) - bool(token[2])
        if depth > MAX_NESTING:
            raise fault(origin, content.count("\n", 0, token.start()) + 1, TOO_DEEP)
    try:
        return json.loads(content, object_pairs_hook=distinct, parse_int=_whole_number)
    except json.JSONDecodeError as error:
        raise fault(origin, error.lineno, f"not valid JSON: {error.msg}") from None


def _whole_number(text: str) -> float:
    """Python refuses thousands of digits as an int; as a float they are merely too large."""
    return int(text) if len(text) < 100 else float(text)
