"""Numbers and species' names as people read them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import pandas as pd

from refugia.landscapes.inputs.text import legible

MOST_LISTED = 10
MOST_ROWS = 25  # of a table, in a terminal


def plural(species: str) -> str:
    return "predators" if species == "predator" else species


def listing(items: Iterable[str], last: str = "and") -> str:
    """Such as "a, b and c". A long list is cut short."""
    *rest, final = items
    if len(rest) >= MOST_LISTED:
        rest, final = rest[: MOST_LISTED - 1], f"{len(rest) - MOST_LISTED + 2:,} more"
    return f"{', '.join(rest)} {last} {final}" if rest else final


def some(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def percent(fraction: float) -> str:
    value = 100 * fraction
    return f"{value:,.0f}%" if abs(value) >= 10 else f"{value:.2g}%"


def number(value: float) -> str:
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"


def cell(value: object) -> str:
    """A table's value as people read it."""
    if value is None or (isinstance(value, float) and pd.isna(value)):
        return "–"
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e7 else f"{value:.4g}"
    return value if isinstance(value, str) else str(value)


def _figure(x: float | None, form: str) -> str:
    if x is None or pd.isna(x):
        return "?"
    if form == "%":
        return f"{100 * x:.{1 if 1e-3 <= abs(x) <= 0.999 else 3}f}".rstrip("0").rstrip(".") + "%"
    return f"{x:{form},.0f}" if abs(x) >= 1000 else f"{x:{form}.{4 if abs(x) >= 100 else 3}g}"


def between(least: float | None, most: float | None, form: str = "") -> str:
    """What runs that a limit stopped leave known, such as "between 17% and 100%"."""
    if pd.isna(most):
        return f"at least {_figure(least, form)}"
    return f"between {_figure(least, form)} and {_figure(most, form)}"


class WithInterval(str):
    """An estimate as text. A report sets its two parts differently."""

    value: str
    interval: str

    @classmethod
    def of(cls, value: str, low: str, high: str) -> WithInterval:
        interval = f"({low} to {high})"
        text = cls(f"{value} {interval}")
        text.value, text.interval = value, interval
        return text


def estimate(value: float | None, low: float | None, high: float | None, form: str = "") -> str:
    """Such as "87.2 (80.1 to 95)". A `form` of % or + shows a share or a change."""
    if pd.isna(value):
        return "–"
    if pd.isna(low) and pd.isna(high):
        return _figure(value, form)
    upper = "t_end or more" if pd.isna(high) else _figure(high, form)
    return WithInterval.of(_figure(value, form), _figure(low, form), upper)


def span(low: float, high: float) -> str:
    """A range of chances, which is known to a whole percent at best."""
    return "–" if pd.isna(low) else f"{low:.0%} to {high:.0%}"


def worded(table: pd.DataFrame, forms: Mapping[str, str]) -> pd.DataFrame:
    """The table with each of these measures and its interval as one column of text."""
    ends = [f"{name}{end}" for name in forms for end in ("_low", "_high", "_least", "_most")]
    shown = table.drop(columns=ends, errors="ignore")
    for name, form in forms.items():
        columns = [name + end for end in ("", "_low", "_high", "_least", "_most")]
        texts = [
            between(least, most, form)
            if pd.isna(value) and pd.notna(least)
            else estimate(value, low, high, form)
            for value, low, high, least, most in table.reindex(columns=columns).to_numpy(float)
        ]
        shown[name] = pd.Series(texts, table.index, object)  # a column of strings is only text
    return shown


def clipped(text: str, longest: int) -> str:
    """On one line, and no longer than this."""
    text = " ".join(legible(text[: 4 * longest]).split())
    return text if len(text) <= longest else f"{text[: longest - 1]}…"
