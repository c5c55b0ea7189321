"""The one error that bad input raises, in every package."""

import json
from collections.abc import Collection, Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A scenario, file or option cannot be used. The message names the cause and the remedy."""


def check_limit(name: str, count: int, limit: int, things: str, remedy: str = "Use fewer.") -> None:
    if count > limit:
        raise InputError(f"{name}: {count:,} is over the limit of {limit:,} {things}. {remedy}")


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


def choose(name: str, key: str, parts: Collection[str], wanted: str | None, more: str = "") -> str:
    """The sheet or layer that `key` asks for, in any letter case, or else its only one."""
    kind = key.removeprefix("links_")
    if wanted is not None:
        alike = [own for own in parts if own.strip().casefold() == wanted.strip().casefold()]
        if wanted not in parts and len(alike) != 1:
            raise InputError(f"{name}: has no {kind} '{wanted}'. {suggest(wanted, parts)}")
        return wanted if wanted in parts else alike[0]
    first, *others = parts
    if others:
        raise InputError(
            f"{name}: has the {kind}s {', '.join(map(repr, parts)):.600}. Choose one with "
            f"{setting(key, first)}{more}."
        )
    return first


def setting(key: str, value: str | float | bool) -> str:
    """A key and its value for a message, as a scenario file would have them."""
    return f"{key} = {json.dumps(value, ensure_ascii=False)}"
