"""Observed counts over time, from a wide or a long table."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from refugia.landscapes.inputs import names
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError, setting, suggest
from refugia.landscapes.inputs.header import split, times_down, to_sheet
from refugia.landscapes.inputs.names import counts_of, folded, plain, spellings, words
from refugia.landscapes.inputs.numbers import is_missing, is_number
from refugia.landscapes.inputs.sheet import Sheet
from refugia.landscapes.inputs.text import read_bytes
from refugia.landscapes.inputs.times import HEADINGS, TIMES, read_times

if TYPE_CHECKING:
    import pandas as pd

# Besides the two words themselves, the pairs of the textbook series.
ANIMALS = {
    "prey": f"{names.PREY} host hosts hare hares rabbit rabbits moose paramecium eotetranychus",
    "predator": f"{names.PREDATOR} parasitoid parasitoids lynx fox foxes wolf wolves didinium "
    "typhlodromus",
}
FILE_KEYS = ("time", "species", "count", "sheet", "decimal", "dates", "missing", "visit")
GROUPS = {
    "treatment": spellings("treatment treat trt layout condition", "_ id name"),
    "replicate": spellings("replicate rep repl repeat run trial", "_ id no number name"),
    "patch": spellings("patch site plot bottle island pond node", "_ id no number name") | {"uid"},
}
VISIT = spellings("visit occasion observer pass recount subsample", "_ id no number name")
LABEL = spellings("species sp taxon variable name animal")
COUNT = spellings("count counts n number value abundance density pop population individuals")
ANY = COUNT | spellings("presence present occupancy occupied occ detection detected")  # if alone
ANSWERS = dict.fromkeys(("yes", "y", "true", "present", "occupied"), "1")
ANSWERS |= dict.fromkeys(("no", "n", "false", "absent", "empty", "unoccupied"), "0")
# The other words that a column of one species' counts may have, as in "No. of prey per mL".
COUNTING = COUNT | spellings(
    "numbers no num nr of total mean observed obs counted seen caught ind indiv individual "
    "animals cells pelts densities size per ml l m cm ha km"
)


class _Animal(NamedTuple):
    """The names by which a file may know one species or stage."""

    words: frozenset[str]
    counts: frozenset[str]  # of its column or label
    times: frozenset[str]
    taken: frozenset[str]  # the others' own names

    @classmethod
    def among(cls, name: str, everyone: Sequence[str]) -> _Animal:
        species, _, stage = name.partition(".")
        forms = [name]
        if stage:  # "egg" will do for "mite.egg", if no other species has eggs
            alone = sum(other.endswith(f".{stage}") for other in everyone) == 1
            forms += [stage + species, stage] if alone else [stage + species]
        taken = frozenset(map(plain, everyone)) - {plain(name)}
        own = ANIMALS.get(name, "").split() + [plain(x) + s for x in forms for s in ("", "s")]
        said = " ".join(word for word in own if not {word, word.removesuffix("s")} & taken)
        said += f" {plain(name)}"
        return cls(
            frozenset(said.split()),
            (counts_of(said) | spellings(said, "density")) - taken,
            spellings(said, TIMES) | spellings(TIMES, said),
            taken,
        )


def own_keys(animals: Sequence[str]) -> list[str]:
    """For each: where its counts are, where their times are, and what to multiply them by."""
    return [name + ending for name in animals for ending in ("", "_time", "_scale")]


def read_series(
    path: str | Path,
    animals: Sequence[str] = tuple(ANIMALS),
    groups: Collection[str] = (),
    signed: Collection[str] = (),
    treatment_used: str | None = None,
    /,
    **options: str | float | None,
) -> pd.DataFrame:
    """A table of `time`, `species` (one of the `animals`) and `count`, in order of time.

    The options are the `FILE_KEYS` and the animals' `own_keys`, such as `prey` and `prey_scale`.
    A wide file has a column for each animal, which its key names, and one column of times or one
    for each. A long file has a `species` column, whose labels those keys name, and a `count`
    column. Usual names need not be given, and "" leaves an animal out. Counts are multiplied by
    their scale. Times are as the file has them, and `attrs["clock"]` says what they mean.

    Each of the `groups`, which are among `GROUPS`, is an option too, and a column of labels: "" if
    the file has none. Counts of the `signed` animals may be below 0. If only one treatment is
    to be used, the notes are of that one.

    `attrs["columns"]` says what was read for each role, and `attrs["notes"]` what was passed over.
    """
    import pandas as pd

    texts = {key: str(value) for key, value in options.items() if value is not None}
    time, species, count, sheet, decimal, dates, missing, visit = (
        texts.pop(key, None) for key in FILE_KEYS
    )
    scales = {name: float(texts.pop(f"{name}_scale", 1.0)) for name in animals}
    for name, scale in scales.items():
        if not 0 < scale < math.inf:
            raise InputError(f"{name}_scale must be a finite number above 0, not {scale}.")
    given = {name: texts.get(name) for name in animals}
    known = {name: _Animal.among(name, animals) for name in animals}
    asked = map(plain, filter(None, (time, species, count, *texts.values())))
    usual = (each.counts | each.times for each in known.values())
    headings = HEADINGS.union(LABEL, ANY, asked, *usual, *map(GROUPS.__getitem__, groups))
    cells = split(read_bytes(path), str(path), headings, sheet)
    table = to_sheet(times_down(cells), headings, decimal)

    counted = _wide(table, known, given) if species is None and count is None else {}
    if not counted and (labels := _label_column(table, species, known, given)) is not None:
        counted = _long(table, labels, count, known, given)
    if not counted and len(animals) == 1 and (only := table.find("count", count, ANY)) is not None:
        counted = {animals[0]: (only, np.arange(len(table)), table.header[only])}
    if not counted:
        some = " or ".join(animals[:2]) + (", or the rest" if animals[2:] else "")
        raise InputError(
            f"{table.name}: no column is known to hold {some}. Name them with "
            f"{' and '.join(setting(name, 'COLUMN') for name in animals[:2])}. {table.listing()}"
        )

    when: dict[str, str | int | None] = dict.fromkeys(counted, time)
    for name in counted:
        key = f"{name}_time"
        own_times = table.find(key, texts.get(key), known[name].times if time is None else ())
        if own_times is not None:
            when[name] = own_times
    read = {column: read_times(table, column, dates) for column in dict.fromkeys(when.values())}
    clock, *others = (clock for _, clock in read.values())
    if unlike := [x for x in others if (x.unit, x.is_dated) != (clock.unit, clock.is_dated)]:
        raise InputError(
            f"{table.name}: the times in '{clock.name}' and '{unlike[0].name}' are in different "
            "units. Give both the same."
        )
    frames = []
    found = {key: table.find(key, texts.get(key), GROUPS[key]) for key in groups}
    grouping = {key: i for key, i in found.items() if i is not None}
    columns = {key: table.header[i] for key, i in grouping.items()}
    for name, (column, rows, label) in counted.items():
        times, own_clock = read[when[name]]
        counts = _counts(table, column, rows, missing, name in signed)
        gaps = rows[np.isnan(counts[rows]) & ~np.isnan(times[rows])].tolist()
        if treatment_used is not None and "treatment" in grouping:
            treatments = table.columns[grouping["treatment"]]
            gaps = [row for row in gaps if folded(treatments[row]) == folded(treatment_used)]
        if gaps:
            table.notes.append(f"Passed over {len(gaps):,} missing {name} count(s).")
        rows = _counted_rows(table, name, rows, times, counts)
        own = {key: _labels(table, key, i, rows) for key, i in grouping.items()}
        places = [*zip(times[rows].tolist(), *own.values(), strict=True)]
        if len(set(places)) < len(places):
            taken = {column for column, _, _ in counted.values()}
            by_row = dict(zip(rows.tolist(), places, strict=True))
            _check_repeats(table, by_row, visit, taken, groups)
        points = {"time": times[rows], "species": name, "count": counts[rows] * scales[name]}
        frames.append(pd.DataFrame(dict.fromkeys(groups, "") | own | points))
        columns |= {name: label, f"{name}_time": own_clock.name}
    seen = {name.partition(".")[0] for name in counted}
    if unseen := [name for name in animals if "." not in name and name not in seen]:
        table.notes.append(f"Found no {' or '.join(unseen)} counts.")
    series = pd.concat(frames, ignore_index=True)
    series.attrs = {"columns": columns, "notes": list(table.remarks()), "clock": clock}
    return series


Counted = dict[str, tuple[int, np.ndarray, str]]  # a species' column, its rows and its name there


def _wide(table: Sheet, known: dict[str, _Animal], given: dict[str, str | None]) -> Counted:
    labels = {_label(x) for x in given.values() if x} - {*map(plain, table.header)}
    if table.matching(COUNT) and (labels or table.matching(LABEL)):
        return {}
    owners: dict[int, str] = {}
    for name, animal in known.items():
        column = _count_column(table, name, animal, given[name])
        if column is not None and owners.setdefault(column, name) != name:
            raise InputError(
                f"{table.name}: {owners[column]} and {name} name the same column. Change one."
            )
    return {name: (i, np.arange(len(table)), table.header[i]) for i, name in owners.items()}


def _count_column(table: Sheet, species: str, animal: _Animal, given: str | None) -> int | None:
    """A column of the species' name may say which animal it is, and another hold its counts."""
    if given is not None:
        return table.find(species, given, ())
    usual = table.matching(animal.counts)
    described = [
        i
        for i, name in enumerate(table.header)
        if animal.words.intersection(words(name)) and plain(name) not in animal.taken
        if COUNTING.issuperset(set(words(name)) - animal.words)
    ]
    if not table.matching(animal.words):
        _refuse_patch_columns(table, species, animal, is_known=bool(usual or described))
    for columns in (usual, described):
        if counts := [i for i in columns if not _is_text(table.columns[i])]:
            return table.only(species, counts)
    return table.only(species, usual)


def _refuse_patch_columns(table: Sheet, species: str, animal: _Animal, is_known: bool) -> None:
    """One of prey_0 and prey_1, or of prey_N and prey_S, must not be taken for the whole."""
    alike = []
    for name, cells in zip(table.header, table.columns, strict=True):
        if animal.words.intersection(words(name)) and plain(name) not in animal.taken:
            has_short_label = len("".join(x for x in words(name) if x not in animal.words)) < 2
            if (has_short_label or not is_known) and not _is_text(cells):
                alike.append(name)
    if len(alike) > 1:
        raise InputError(
            f"{table.name}: '{alike[0]}' and '{alike[1]}' look like a column for each patch and "
            "species, which cannot be read. Give the table a row for each time and patch, with a "
            f"column called patch. If one holds the total, use {setting(species, 'COLUMN')}."
        )


def _label_column(
    table: Sheet, given: str | None, known: dict[str, _Animal], labels: dict[str, str | None]
) -> int | None:
    """The column of species: by its name, or else the first that holds one of theirs."""
    if (column := table.find("species", given, LABEL)) is not None or given is not None:
        return column
    wanted = {_label(x) for x in labels.values() if x}
    wanted = wanted or wanted.union(*(x.words for x in known.values()))
    holds_one = (not wanted.isdisjoint(map(_label, set(cells))) for cells in table.columns)
    return next((column for column, does in enumerate(holds_one) if does), None)


def _counts(
    table: Sheet, column: int, rows: np.ndarray, missing: str | None, is_signed: bool
) -> Floats:
    """The column's numbers in these rows, and NaN in the rest."""
    try:
        codes = None if missing is None else [*map(float, re.findall(r"[^\s,\[\]()]+", missing))]
    except ValueError:
        raise InputError(f"missing must be numbers, such as -9999, not {missing!r:.40}.") from None
    own = table.take(np.isin(np.arange(len(table)), rows))
    answers = [ANSWERS.get(cell.lower(), cell) for cell in own.columns[column]]
    own = replace(own, columns=[answers if i == column else x for i, x in enumerate(own.columns)])
    counts = np.full(len(table), np.nan)
    counts[rows] = own.measurements(column, codes, least_code=999)  # 99 is a common count
    if not is_signed:
        table.take(counts < 0).numbers(column, 0)
    return counts


def _is_text(cells: Sequence[str]) -> bool:
    is_silent = all(is_missing(cell) or cell.lower() in ANSWERS for cell in cells)
    return not any(map(is_number, cells)) and not is_silent


def _long(
    table: Sheet,
    labels: int,
    count: str | None,
    known: dict[str, _Animal],
    given: dict[str, str | None],
) -> Counted:
    column = table.find("count", count, COUNT)
    if column is None:
        raise InputError(
            f"{table.name}: no column is known to hold the counts. "
            f"Name it with {setting('count', 'COLUMN')}. {table.listing()}"
        )
    table.check_saved(labels)
    # Labels that differ only in case or punctuation are one species, spelled as it first was.
    first = names.first_spellings(table.columns[labels], _label)
    cells = np.array([first[cell] for cell in table.columns[labels]], object)
    present = list(dict.fromkeys(first.values()))
    counted = {}
    # Counts seldom cover the whole of a larger web, so there it is enough to know one label.
    is_enough = len(given) > 2 and (
        any(given.values())
        or any(plain(x) in each.counts for x in present for each in known.values())
    )
    for name, label in given.items():
        if label is None:
            found = [cell for cell in present if plain(cell) in known[name].counts]
        else:
            found = [cell for cell in present if label and _label(cell) == _label(label)]
            if label and not found:
                raise InputError(f"{table.name}: no row is of '{label}'. {suggest(label, present)}")
        if len(found) == 1:
            counted[name] = column, np.flatnonzero(cells == found[0]), found[0]
        elif found or (label is None and len(present) > 1 and not is_enough):
            raise InputError(
                f"{table.name}: which of {', '.join(map(repr, (found or present)[:10]))} is the "
                f"{name}? Say so, as in {setting(name, (found or present)[0])}."
            )
    if others := [x for x in present if x not in {label for _, _, label in counted.values()}]:
        table.notes.append(f"Left out the rows of other species, such as '{others[0]}'.")
    return counted


def _label(cell: str) -> str:
    return plain(cell.replace("(", "").replace("[", ""))


def _counted_rows(
    table: Sheet, species: str, rows: np.ndarray, times: Floats, counts: Floats
) -> np.ndarray:
    """Those that have a count, in order of time."""
    timed, counted = ~np.isnan(times[rows]), ~np.isnan(counts[rows])
    if len(untimed := rows[counted & ~timed]):
        raise InputError(
            f"{table.where(untimed[0])}: has a {species} count but no time. "
            "Fill it in, or delete the row."
        )
    if not counted.any():
        raise InputError(
            f"{table.name}: has no {species} counts. Leave them out with {setting(species, '')}."
        )
    return np.asarray(rows[counted][np.argsort(times[rows[counted]], kind="stable")])


def _labels(table: Sheet, group: str, column: int, rows: np.ndarray) -> list[str]:
    """Those that differ only in case or spacing are one, spelled as it first was.

    A column that is empty for a species does not divide its counts.
    """
    table.check_saved(column)
    first = names.first_spellings(table.columns[column])
    labels = [first[table.columns[column][row]] for row in rows.tolist()]
    if "" in labels and any(labels):
        where = table.where(rows[labels.index("")], column)
        raise InputError(f"{where}: has a count but no {group}. Fill it in, or delete the row.")
    return labels


def _check_repeats(
    table: Sheet,
    places: dict[int, tuple[object, ...]],
    visit: str | None,
    counted: Collection[int],
    groups: Collection[str],
) -> None:
    """Counts of one time and place must be visits to one population. `places` is by row."""
    visits = [table.named(visit, "visit")] if visit else table.matching(VISIT)
    firsts: dict[tuple[object, ...], int] = {}
    repeats = {}
    for row, place in places.items():
        first = firsts.setdefault((*place, *(table.columns[i][row] for i in visits)), row)
        if first != row:
            repeats[row] = first
    if not repeats:
        return
    others = [
        table.header[column]
        for column, cells in enumerate(table.columns)
        if table.header[column] and column not in counted
        if any(cells[row] != cells[first] for row, first in repeats.items())
    ]
    # A stray repeat is a slip, and rows that differ in another column may be other populations.
    is_by_design = len(set(repeats.values())) > max(len(firsts) / 2, 1)
    if groups and is_by_design and not others and not visits:
        table.notes.append("Counts that share a time are taken as visits to one population.")
        return
    row, first = next(iter(repeats.items()))
    if table.lines[row] == table.lines[first]:
        raise InputError(f"{table.name}: two columns are named for the same survey. Rename one.")
    keys = " or ".join(setting(key, (others or ["COLUMN"])[0]) for key in ("visit", *groups))
    raise InputError(
        f"{table.where(row)}: repeats the time of row {table.lines[first]}. Keep one, or name the "
        f"column that tells them apart with {keys}. Visits count one population again."
    )
