"""XML, parsed without entities and without reading any other file."""

import re
from xml.etree.ElementTree import Element

from refugia.landscapes.inputs.errors import InputError


def parse_xml(text: str, name: str) -> Element:
    from defusedxml import DefusedXmlException, ElementTree

    try:
        # The text is decoded already, so the encoding that it declares no longer applies.
        root: Element = ElementTree.fromstring(re.sub(r"\A\s*<\?xml[^>]*>", "", text))
    except DefusedXmlException:
        raise InputError(
            f"{name}: declares XML entities, which can expand without limit. "
            "Remove its <!DOCTYPE ...> part."
        ) from None
    except ElementTree.ParseError as error:
        raise InputError(f"{name}: is not valid XML ({error}). Export it again.") from None
    return root


def tag_of(element: Element) -> str:
    """The element's name, less its namespace."""
    return element.tag.rpartition("}")[2]
