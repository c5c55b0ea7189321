"""A table of links: a row for each, naming the two patches."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from refugia.landscapes.files.tables.column_names import LINK_COLUMNS, own_column
from refugia.landscapes.files.tables.direction import (
    ENDS,
    OWN_NUMBER,
    direction_column,
    find_ends,
    one_way_rows,
    with_header,
)
from refugia.landscapes.files.tables.patches import DROPPED
from refugia.landscapes.graph.landscape import Provenance
from refugia.landscapes.graph.routes import HIGHEST, Routes
from refugia.landscapes.graph.spec_fields import SpecFields
from refugia.landscapes.inputs.arrays import Indices
from refugia.landscapes.inputs.errors import AmbiguousFile, InputError, setting, suggest
from refugia.landscapes.inputs.names import folded, plain, unit, words
from refugia.landscapes.inputs.numbers import is_number
from refugia.landscapes.inputs.sheet import Sheet

MOST_TO_SUGGEST = 10_000  # comparing spellings is slow


class LinkTable:
    """A sheet of links, with its two columns of ids found.

    `ids` are the folded names that the patches may have, which help to find the ends where their
    columns have no usual names.
    """

    def __init__(self, sheet: Sheet, spec: SpecFields, ids: Collection[str] = ()) -> None:
        if not sheet.matching({plain(name) for name in (spec.source, spec.target) if name}):
            sheet = with_header(sheet, ids)
        named = [sheet.find(end, getattr(spec, end), LINK_COLUMNS[end]) for end in ENDS]
        self.sheet, self.spec, self._guessed = sheet, spec, None in named
        self.ends, self._directions = find_ends(sheet, named, ids), direction_column(sheet)

    def labels(self) -> list[str]:
        """The ids that the links mention, in order of first mention."""
        return list(dict.fromkeys(name for pair in self._pairs() for name in pair if name))

    def told_apart(self) -> set[str]:
        """The ids that look alike, but that a link shows to be two patches."""
        fold = {name: folded(name) for name in self.labels()} | {"": ""}
        return {name for a, b in self._pairs() if a != b and fold[a] == fold[b] for name in (a, b)}

    def _pairs(self) -> Iterator[tuple[str, str]]:
        source, target = (self.sheet.columns[column] for column in self.ends)
        return zip(source, target, strict=True)

    def differs_by_species(self, species: Collection[str]) -> bool:
        own = (own_column(name, key) for name in species for key in HIGHEST)
        return any(map(self.sheet.matching, own))

    def routes(self, index: Mapping[str, int], species: str, provenance: Provenance) -> Routes:
        whole, found = self.sheet, self._value_columns(species)
        needed = {*self.ends, *found.values()}
        sheet = whole.take(whole.complete(needed, bool(self.spec.drop_missing), text=self.ends))
        source, target = (
            look_up(sheet.columns[end], index, partial(sheet.where, column=end), sheet.notes)
            for end in self.ends
        )
        values = {name: sheet.numbers(column, 0, HIGHEST[name]) for name, column in found.items()}
        kept = (source != DROPPED) & (target != DROPPED)
        provenance.dropped_links = max(provenance.dropped_links, len(whole) - int(kept.sum()))
        if "distance" in values:
            provenance.distance_unit = unit(sheet.header[found["distance"]])
            kept &= np.isfinite(values["distance"])  # Inf is how R says that there is no way
        one_way = kept & bool(self.spec.directed)
        if self._directions is not None and self.spec.directed is None:
            one_way = kept & one_way_rows(sheet, self._directions)
        routes = Routes(source, target, values, bool(one_way.any()))
        if (between := kept & (source != target)).any():
            first = int(np.argmax(between * (1 + one_way)))
            self._note_reading(sheet, routes.take(between), first, bool(one_way[first]))
        # Beside one-way links, each of the others is listed again for the way back.
        back = np.flatnonzero(kept & ~one_way & routes.directed)
        rows = np.append(np.flatnonzero(kept), back)
        ends = np.append(source[kept], target[back]), np.append(target[kept], source[back])
        routes = replace(routes.take(rows), source=ends[0], target=ends[1])
        routes = routes.distinct(lambda row: sheet.where(int(rows[row])))

        for role, column in {"source": self.ends[0], "target": self.ends[1], **found}.items():
            name = sheet.header[column]
            differs = provenance.columns.get(role, name) != name
            provenance.columns[f"{species}_{role}" if differs else role] = name
        provenance.notes.extend(sheet.notes)
        return routes

    def _note_reading(self, sheet: Sheet, routes: Routes, row: int, one_way: bool) -> None:
        """Whatever was assumed about the ends and the direction, with the link in `row` to show."""
        source, target = (sheet.header[end] for end in self.ends)
        a, b = (sheet.columns[end][row] for end in self.ends)
        link = f"goes from '{a}' to '{b}'" if one_way else f"joins '{a}' and '{b}'"
        if self._guessed:
            sheet.notes.append(
                f"The ends of links are from '{source}' and '{target}', so one link {link}. For "
                f"others, use {setting('source', 'COLUMN')} and {setting('target', 'COLUMN')}."
            )
        is_told = self._directions is not None or self.spec.directed is not None
        names_a_way = sheet.headed and words(source) != words(target)  # unlike ID1 and ID2
        if is_told or not names_a_way or "distance" in routes.values:
            return
        starts, ends = routes.source.astype(np.int64), routes.target.astype(np.int64)
        returns = np.isin(ends << 32 | starts, starts << 32 | ends)
        directed, undirected = setting("directed", True), setting("directed", False)
        remedy = f"If each goes only from its '{source}' to its '{target}', use {directed}."
        if not returns.any():
            sheet.notes.append(f"Links go both ways, so from '{b}' to '{a}' too. {remedy}")
        elif not returns.all():
            raise AmbiguousFile(
                f"{sheet.name}: lists some links in both directions, and others in one. {remedy} "
                f"If not, use {undirected}.",
                directed=False,
            )

    def _value_columns(self, species: str) -> dict[str, int]:
        sheet, found, needs_distance = self.sheet, {}, self.spec.any_needs_distance
        for key in HIGHEST:
            given, usual = getattr(self.spec, key), LINK_COLUMNS[key]
            if key == "distance" and given is None and not needs_distance:
                if names := [repr(sheet.header[i]) for i in sheet.matching(usual)]:
                    sheet.notes.append(
                        f"The links' lengths ({', '.join(names)}) have no effect without "
                        "max_distance, neighbours, kernel or transit_mortality."
                    )
                continue
            own = own_column(species, key)
            column = sheet.find(key, given, own if sheet.matching(own) else usual)
            if column is not None:
                found[key] = column
        if not sheet.headed and len(sheet.header) == 3 and not found and self.spec.distance is None:
            # Conefor's connection files hold distances or probabilities, and do not say which.
            if np.nanmax(sheet.loose_numbers(2), initial=0) <= 1 and self.spec.weight is None:
                raise InputError(
                    f"{sheet.name}: the third column is never above 1, so it may hold "
                    f"probabilities. Use {setting('weight', 'V3')} if it does, or "
                    f"{setting('distance', 'V3')}."
                )
            if needs_distance:
                return {"distance": 2}
        if not found:
            note_unused(sheet, (*self.ends, self._directions))
        return found


def note_unused(sheet: Sheet, used: Collection[int | None] = ()) -> None:
    """Where links have no weights or lengths, name a column of numbers that might be them."""
    if sheet.matching(LINK_COLUMNS["distance"]):
        return
    for i, name in enumerate(sheet.header):
        is_spare = i not in used and plain(name) not in OWN_NUMBER - {"n"}
        if name and is_spare and any(map(is_number, sheet.columns[i][:100])):
            sheet.notes.append(
                f"Every link has the same weight, and the column '{name}' is not used. To use it, "
                f"use {setting('weight', name)}, or a kernel and {setting('distance', name)}."
            )
            return


def look_up(
    names: Sequence[str], index: Mapping[str, int], where: Callable[[int], str], notes: list[str]
) -> Indices:
    """The patches' numbers. An id in another spelling is accepted if only one patch fits."""
    if strangers := [name for name in dict.fromkeys(names) if name not in index]:
        alike: dict[str, list[str]] = {}
        for known in index:
            alike.setdefault(folded(known), []).append(known)
        for name in strangers:
            if len(alike.get(folded(name), ())) != 1:
                hint = suggest(name, index) if len(index) <= MOST_TO_SUGGEST else ""
                raise InputError(
                    f"{where(names.index(name))}: there is no patch '{name}'. Add it to the "
                    "patches, correct the link, or name the patches' column of ids with id. "
                    f"{hint}".strip()
                )
        meant = {name: alike[folded(name)][0] for name in strangers}
        notes.append(
            f"Matched {len(meant):,} id(s) in links to patches in another letter case or spelling, "
            f"such as {strangers[0]!r} to {meant[strangers[0]]!r}. If they differ, list both in a "
            "table of patches."
        )
        index = {**index, **{name: index[patch] for name, patch in meant.items()}}
    return np.fromiter(map(index.__getitem__, names), np.int32, len(names))
