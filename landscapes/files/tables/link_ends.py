"""Which two columns of a table of links name the patches."""

from collections.abc import Collection
from dataclasses import replace

from landscapes.files.tables.column_names import LINK_COLUMNS, PATCH_COLUMNS
from landscapes.files.tables.direction import end_named
from landscapes.inputs.errors import InputError
from landscapes.inputs.names import folded, plain, spellings, words
from landscapes.inputs.numbers import is_number
from landscapes.inputs.sheet import Sheet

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
