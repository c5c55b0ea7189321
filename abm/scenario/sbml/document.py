"""An SBML file as XML that cannot be trusted, and the annotation that Refugia leaves in its own.

libSBML is native code that recurses without limit, so it sees only text that has passed here.
"""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterable, Iterator
from types import ModuleType
from typing import Any
from xml.etree.ElementTree import Element

from refugia.landscapes.inputs.errors import InputError
from refugia.landscapes.inputs.markup import parse_xml, tag_of

MAX_CHARACTERS = 10_000_000
MAX_NESTING = 200
MAX_FORMULA_PARTS = 5000
NAMESPACE = "urn:refugia:scenario"

Part = Any  # of a document, as libSBML gives it


def library() -> ModuleType:
    try:
        import libsbml
    except ImportError:
        raise InputError(
            "SBML needs libSBML. Install the extra `sbml`: pip install 'refugia[sbml]'."
        ) from None
    module: ModuleType = libsbml
    return module


def is_xml(text: str) -> bool:
    """No TOML begins so."""
    return text.lstrip().startswith("<")


def checked(text: str, name: str) -> Element:
    """The root of a document that is of bounded size and stands alone."""
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"{name}: is over the limit of {MAX_CHARACTERS // 10**6} MB for SBML.")
    if "<!DOCTYPE" in text:
        raise InputError(
            f"{name}: has a <!DOCTYPE ...>, which can declare entities and name other files. SBML "
            "needs none, so remove it."
        )
    root = parse_xml(text, name)
    if tag_of(root) != "sbml":
        raise InputError(f"{name}: is XML, but not SBML: it begins with <{tag_of(root):.40}>.")
    for key, value in root.attrib.items():
        if (package := re.search(r"([^/]*)/version\d+}required$", key)) and value in ("true", "1"):
            raise InputError(
                f"{name}: needs the SBML package '{package[1]:.40}', and only the core is read. "
                "Export it as one flat model."
            )
    level, depth = [root], 0
    while level := [child for parent in level for child in parent]:
        if (depth := depth + 1) > MAX_NESTING:
            raise InputError(f"{name}: is nested more than the limit of {MAX_NESTING} deep.")
    for math in (element for element in root.iter() if tag_of(element) == "math"):
        if len([*math.iter()]) > MAX_FORMULA_PARTS:
            raise InputError(f"{name}: a formula is over the limit of {MAX_FORMULA_PARTS:,} parts.")
    return root


def opened(text: str) -> Part:
    """libSBML's document, from text that was `checked`."""
    body = re.sub(r"\A\s*<\?xml[^>]*>", "", text)
    document = library().readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{body}')
    for fault in map(document.getError, range(document.getNumErrors())):
        if fault.isError() or fault.isFatal():
            said = " ".join(fault.getMessage().strip().rpartition("\n")[2].split())
            raise InputError(
                f"is not valid SBML. Line {fault.getLine()}: {fault.getShortMessage()}. {said:.300}"
            )
    if document.getModel() is None:
        raise InputError("holds no model.")
    return document


def digest(root: Element, scenario: str) -> str:
    """Of a model and the scenario that it was written from. It changes if either is edited."""

    def words(element: Element) -> Iterator[object]:
        if tag_of(element) not in ("annotation", "notes"):
            texts = ((text or "").strip() for text in (element.text, element.tail))
            yield element.tag, sorted(element.attrib.items()), *texts
            for child in element:
                yield from words(child)
            yield "end"

    return hashlib.sha256(ascii([scenario.strip(), *words(root)]).encode()).hexdigest()


def annotation(root: Element) -> Element | None:
    return root.find(f"*/*/{{{NAMESPACE}}}scenario")


class Names:
    """Gives out names, each once."""

    def __init__(self, reserved: Iterable[str] = ()) -> None:
        self.taken = set(reserved)

    def new(self, wish: str) -> str:
        name, number = wish, 0
        while name in self.taken:
            name = f"{wish}_{(number := number + 1)}"
        self.taken.add(name)
        return name
