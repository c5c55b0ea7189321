"""What a file's own words say about the way that its links go."""

import re
from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from landscapes.inputs.names import plain, spellings, words
from landscapes.inputs.sheet import Sheet

End = Literal["source", "target"]

SENDING = (
    r"from|src|(?:source|origin|sender|donor|donator|exporter|start|departure|release)s?|"
    r"sending|donating|originating|starting|departing|releasing|released|spawning|natal|"
    r"exporting|emigration|upstream"
)
RECEIVING = (
    r"to|into|dst|dest|(?:target|sink|destination|receiver|recipient|receptor|importer|end|"
    r"arrival|settlement|recapture)s?|receiving|receives?|received|settling|settled?|arriving|"
    r"recruit(?:ment|ing)|importing|immigration|downstream"
)
END = rf"(?:{SENDING}|{RECEIVING})"
ABOUT_AXES = re.compile(r"(?<![a-z])(?:row|column|col)s?(?![a-z])|[→↓]|->$", re.I)
END_OF_LABEL = re.compile(rf"({END})[\W_]+(?=\w)", re.I)

DIRECTION_COLUMNS = spellings("_ edge link", "type kind direction directionality")
FLAG_COLUMNS = spellings("_ is", "directed oneway")
ONE_WAY = dict.fromkeys(spellings("directed oneway unidirectional arc forward"), True)
ONE_WAY |= dict.fromkeys(spellings("undirected twoway both bothways bidirectional mutual"), False)
FLAGS = dict.fromkeys(spellings("true t yes y 1"), True)
FLAGS |= dict.fromkeys(spellings("false f no n 0"), False)


def rows_of_matrix(corner: str, titles: Iterable[Sequence[str]]) -> End | None:
    """The end of a link that a matrix's rows stand for, if its corner names it and that is all."""
    if ABOUT_AXES.search(corner):
        return None
    for row in titles:
        is_over_the_columns = not row[0]
        if is_over_the_columns or ABOUT_AXES.search(" ".join(row)):
            return None
    return end_named(corner)


def without_ends(labels: list[str]) -> tuple[list[str], str]:
    """Labels such as to_a and to_b as a and b, and the word that they all began with."""
    found = [END_OF_LABEL.match(label) for label in labels]
    starts = {match[0] if match else "" for match in found}
    start = starts.pop() if len(starts) == 1 else ""
    return [label.removeprefix(start) for label in labels], start


def end_named(text: str) -> End | None:
    """The first end that a label names. In "distance to", the word points away from the label."""
    for place, word in enumerate(words(text)):
        if re.fullmatch(END, word) and (place == 0 or word not in ("to", "from", "into")):
            return "source" if re.fullmatch(SENDING, word) else "target"
    return None


def direction_column(sheet: Sheet) -> int | None:
    """The column that says which links go one way, as Gephi's Type does."""
    for column in sheet.matching(FLAG_COLUMNS) + sheet.matching(DIRECTION_COLUMNS):
        if not _meanings(sheet, column).keys().isdisjoint(map(plain, set(sheet.columns[column]))):
            return column
    return None


def one_way_rows(sheet: Sheet, column: int) -> NDArray[np.bool_]:
    """Whether each link goes one way, by that column."""
    cells, name, meanings = sheet.columns[column], sheet.header[column], _meanings(sheet, column)
    meaning = {cell: meanings.get(plain(cell)) for cell in set(cells)}
    said = [meaning[cell] for cell in cells]
    if unsaid := said.count(None):
        sheet.notes.append(
            f"The column '{name}' gives no direction for {unsaid:,} link(s) (first in "
            f"{sheet.row_word} {sheet.lines[said.index(None)]}), so they go both ways."
        )
    return np.array([one_way is True for one_way in said], bool)


def _meanings(sheet: Sheet, column: int) -> dict[str, bool]:
    return ONE_WAY | FLAGS if plain(sheet.header[column]) in FLAG_COLUMNS else ONE_WAY
