"""A note on a result: a sentence for people, with its kind and its key for programs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

Kind = Literal[
    "assumed",  # a choice made in reading a file, or in filling a gap
    "unused",  # a key or an input that has no effect
    "start",  # the runs begin with few animals or none
    "drawn",  # where drawn values came from, and what that means
    "doubt",  # a warning of the fit that the values came from
    "approximate",
    "imprecise",  # there were too few runs, or they were too short
    "limit",  # something stopped or held back the runs
    "left_out",  # a part of the result
    "mean_field",  # where the equations stop, or what they miss
    "method",  # anything else about how the result was got
    "unknown",  # of a folder that kept only the sentence
]


class Note(str):
    """It is its own sentence. `key` is the scenario's key or the option that it is about."""

    kind: Kind
    key: str | None

    def __new__(cls, text: str, kind: Kind = "unknown", key: str | None = None) -> Note:
        note = super().__new__(cls, text)
        note.kind, note.key = kind, key
        return note


def as_notes(texts: Iterable[str], kind: Kind, key: str | None = None) -> list[Note]:
    """Sentences from one source. Any that are notes already keep their own kind."""
    return [text if isinstance(text, Note) else Note(text, kind, key) for text in texts]


def as_facts(notes: Sequence[Note]) -> dict[str, Any]:
    """For JSON, in which a note is only text."""
    details = [{"kind": note.kind, "key": note.key} for note in notes]
    return {"notes": list(notes), "note_details": details}


def from_facts(facts: Mapping[str, Any]) -> list[Note]:
    try:
        pairs = zip(facts["notes"], facts["note_details"], strict=True)
        return [Note(text, each["kind"], each["key"]) for text, each in pairs]
    except (KeyError, TypeError, ValueError):  # the manifest is older, or was edited
        return as_notes(facts["notes"], "unknown")
