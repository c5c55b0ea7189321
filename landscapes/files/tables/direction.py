"""Where links come from and go to, by the words of a table's header or a matrix's corner."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from refugia.landscapes.files.tables.column_names import LINK_COLUMNS, PATCH_COLUMNS
from refugia.landscapes.inputs.errors import InputError
from refugia.landscapes.inputs.names import folded, plain, spellings, words
from refugia.landscapes.inputs.numbers import is_number
from refugia.landscapes.inputs.sheet import Sheet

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

ENDS = ("source", "target")
# These may mean other things, such as a start and an end in time, so the usual names come first.
OTHER_NAMES = tuple(
    spellings("_ id patch node site", stems, "_ id patch node site name point vertex") | set(short)
    for stems, short in (
        (
            "from source origin start begin src orig sender sending donor natal release parent "
            "upstream tail left first",
            ("u", "i", "fnode", "vertex1", "name1"),
        ),
        (
            "to target destination end finish dst dest tgt sink receiver receiving recipient "
            "settlement arrival child downstream head right second neighbour neighbor near",
            ("v", "j", "tnode", "vertex2", "name2", "nearfid"),
        ),
    )
)
OWN_NUMBER = spellings("_ link edge corridor row", "id no nr number index key label") | spellings(
    "link edge corridor row n fid oid objectid gid idx unnamed0"
)
MEASURES = spellings("x y lat lon long latitude longitude area size date time day year depth count")
VALUES = frozenset().union(*(names for key, names in LINK_COLUMNS.items() if key not in ENDS))


def names_both_ends(sheet: Sheet) -> bool:
    """Whether the header has some word for each end of a link."""
    sheet = with_header(sheet, ())
    return all(_called(sheet, end, range(len(sheet.header))) for end in range(len(ENDS)))


def find_ends(sheet: Sheet, found: list[int | None], ids: Collection[str]) -> tuple[int, int]:
    """Any end not yet `found`, by a rarer name or by holding `ids`: the patches' folded names."""
    if None in found:
        free = _likely_columns(sheet, ids, [i for i in found if i is not None])
        for end, key in enumerate(ENDS):
            if found[end] is None:
                found[end] = sheet.only(key, _called(sheet, end, free))
        free = [i for i in free if i not in found]
        others = [i for i in free if plain(sheet.header[i]) not in OWN_NUMBER]
        if found[0] is None and found[1] is not None and free and free[0] < found[1]:
            # As in "id, neighbour, width", what follows the target is seldom the source.
            others = [i for i in others if i < found[1] or i in sheet.matching(PATCH_COLUMNS["id"])]
        rest = iter(others if len(others) >= found.count(None) else free)
        found = [next(rest, None) if i is None else i for i in found]
    source, target = found
    if source is None or target is None or source == target:
        raise InputError(
            f"{sheet.name}: a table of links needs two columns of patch ids. Name them with "
            f"source and target. {sheet.listing()}"
        )
    return source, target


def _called(sheet: Sheet, end: int, columns: Collection[int]) -> list[int]:
    """The columns that have some name for this end, or else a word for it, as in sink_reef."""
    usual = LINK_COLUMNS[ENDS[end]]
    named = [i for i in sheet.matching(usual | OTHER_NAMES[end]) if i in columns]
    worded = [
        i
        for i in columns
        if end_named(name := sheet.header[i]) == ENDS[end] and MEASURES.isdisjoint(words(name))
    ]
    return named or worded[:1]


def _likely_columns(sheet: Sheet, ids: Collection[str], taken: list[int]) -> list[int]:
    """The columns that hold patches' ids. Most will do, so that a misspelt id is reported."""
    free = [
        i
        for i, name in enumerate(sheet.header)
        if name and i not in taken and plain(name) not in VALUES
    ]
    names = {i: set(map(folded, set(sheet.columns[i]) - {""})) for i in free}
    known = {i: sum(name in ids for name in names[i]) for i in free}
    fitting = [i for i in free if 2 * known[i] >= len(names[i]) > 0]
    return fitting if len(fitting) + len(taken) >= len(ENDS) else free


def with_header(sheet: Sheet, ids: Collection[str]) -> Sheet:
    """Above rows of text, a header with unusual names looks like one more link."""
    if sheet.headed or len(sheet) < 2:
        return sheet
    first = [column[0] for column in sheet.columns]
    below = [column[1:] for column in sheet.columns]
    if any(is_number(cell) or folded(cell) in ids for cell in first) or not all(first[1:]):
        return sheet
    named = all(not names.isdisjoint(map(plain, first)) for names in OTHER_NAMES)
    if not (ids or named) or any(cell in column for cell in first for column in below):
        return sheet
    return replace(sheet, header=first, columns=below, lines=sheet.lines[1:], headed=True)


def rows_of_matrix(corner: str, titles: Iterable[Sequence[str]]) -> End | None:
    """The end of a link that a matrix's rows stand for, if its corner names it and that is all."""
    # A title that begins further along stands over the columns, and may be naming them.
    has_more_to_say = any(not row[0] or ABOUT_AXES.search(" ".join(row)) for row in titles)
    return None if has_more_to_say or ABOUT_AXES.search(corner) else end_named(corner)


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
