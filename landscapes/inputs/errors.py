"""The one error that bad input raises, in every package."""

import json
from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A scenario, file or option cannot be used. The message names the cause and the remedy."""


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that this one may be a slip for."""
    by_lower_case = {choice.lower(): choice for choice in sorted(known)}
    found = get_close_matches(word.lower(), by_lower_case, n=1)
    return by_lower_case[found[0]] if found else None


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists them."""
    choices = sorted(known)
    if (meant := nearest(word, choices)) is not None:
        return f"Did you mean '{meant}'?"
    if not choices:
        return "There are none to choose from."
    return f"Choose from: {', '.join(choices[:30])}{', ...' if len(choices) > 30 else ''}."


def setting(key: str, value: str | float | bool) -> str:
    """A key and its value for a message, as a scenario file would have them."""
    return f"{key} = {json.dumps(value, ensure_ascii=False)}"
