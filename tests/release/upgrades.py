"""The steps of CHANGELOG.md that the released manual's examples and names need."""

from typing import NamedTuple


class Step(NamedTuple):
    page: str  # of kept/manual
    was: str
    now: str
    changelog: str  # words of the step there


EXAMPLES: list[Step] = []

# Names, columns, keys and flags that are gone, each with words of its step in the changelog.
GONE: dict[str, str] = {}
