"""A fit's doubts, as told to whoever uses its draws."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence

from refugia.analysis.notes import Note
from refugia.presenting.words.phrases import listing

Warnings = Sequence[Mapping[str, object]]

REASONS = {
    "impossible": "the counts are impossible in its model",
    "not_converged": "it has not converged",
    "noisy": "its likelihood is too noisy",
    "cannot_produce": "the model cannot produce counts like these",
    "outside_band": "too many counts lie outside the fitted runs",
    "mostly_noise": "the model explains little of the counts",
    "years_differ_greatly": "the years differ far more than the model allows",
}


def reasons(kinds: Iterable[object]) -> str:
    """Why a fit with these kinds of doubt is not to be trusted, or nothing if none is grave."""
    found = dict.fromkeys(REASONS[str(kind)] for kind in kinds if kind in REASONS)
    return listing(found) if found else ""


def refusal(grave: Warnings, as_table: str) -> str:
    messages = " ".join(str(each["message"]) for each in grave)
    return (
        f"this fit is not to be trusted, as {reasons(each['kind'] for each in grave)}. {messages} "
        f"To use its values all the same, as a plain table, {as_table}."
    )


def about_doubts(warnings: Warnings, subject: str) -> Iterator[Note]:
    if why := reasons(each["kind"] for each in warnings):
        yield Note(f"{subject} from a fit that is not to be trusted, as {why}.", "doubt", "draws")
    for each in warnings:
        yield Note(f"The fit warned: {each['message']}", "doubt", "draws")
