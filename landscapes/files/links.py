"""A table of links: a row for each, naming the two patches."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from landscapes.errors import InputError, setting, suggest
from landscapes.files.names import LINK_COLUMNS, unit
from landscapes.files.numbers import is_number
from landscapes.files.patches import DROPPED
from landscapes.files.sheet import Sheet
from landscapes.landscape import Provenance
from landscapes.routes import Routes
from landscapes.schema import LARGEST
from landscapes.space import Indices

if TYPE_CHECKING:
    from landscapes.spec import LandscapeSpec

HIGHEST = {"distance": np.inf, "weight": LARGEST, "survival": 1.0}
MOST_TO_SUGGEST = 10_000  # comparing spellings is slow


class LinkTable:
    """A sheet of links, with its two columns of ids found."""

    def __init__(self, sheet: Sheet, spec: LandscapeSpec, directed: bool = False) -> None:
        self.sheet, self.spec = sheet, spec
        self.directed = directed if spec.directed is None else spec.directed
        source = sheet.find("source", spec.source, LINK_COLUMNS["source"])
        target = sheet.find("target", spec.target, LINK_COLUMNS["target"])
        named = [i for i, name in enumerate(sheet.header) if name]
        if source is None and target is None and len(named) > 1:
            source, target = named[:2]
        if source is None or target is None or source == target:
            raise InputError(
                f"{sheet.name}: a table of links needs two columns of patch ids. Name them with "
                f"source and target. {sheet.listing()}"
            )
        self.ends = source, target

    def labels(self) -> list[str]:
        """The ids that the links mention, in order of first mention."""
        pairs = zip(*(self.sheet.columns[column] for column in self.ends), strict=True)
        return list(dict.fromkeys(name for pair in pairs for name in pair if name))

    def differs_by_species(self) -> bool:
        own = (names for key, names in LINK_COLUMNS.items() if "_" in key)
        return any(map(self.sheet.matching, own))

    def routes(
        self, index: Mapping[str, int], species: str, needs_distance: bool, provenance: Provenance
    ) -> Routes:
        whole = self.sheet
        found = self._value_columns(species, needs_distance)
        needed = {*self.ends, *found.values()}
        sheet = whole.take(whole.complete(needed, bool(self.spec.drop_missing), text=self.ends))
        source, target = (
            look_up(sheet.columns[end], index, partial(sheet.where, column=end), sheet.notes)
            for end in self.ends
        )
        values = {name: sheet.numbers(column, 0, HIGHEST[name]) for name, column in found.items()}
        routes = Routes(
            source,
            target,
            values.get("distance"),
            values.get("weight"),
            values.get("survival"),
            self.directed,
        )
        kept = (source != DROPPED) & (target != DROPPED)
        provenance.dropped_links = max(provenance.dropped_links, len(whole) - int(kept.sum()))
        if routes.distance is not None:
            provenance.distance_unit = unit(sheet.header[found["distance"]])
            endless = np.isinf(routes.distance)  # how R says that there is no way
            if endless.any():
                sheet.notes.append(f"Left out {endless.sum()} link(s) of infinite length.")
            kept &= ~endless
        rows = np.flatnonzero(kept)
        routes = routes.take(rows).distinct(lambda row: sheet.where(int(rows[row])), sheet.notes)

        for role, column in {"source": self.ends[0], "target": self.ends[1], **found}.items():
            name = sheet.header[column]
            differs = provenance.columns.get(role, name) != name
            provenance.columns[f"{species}_{role}" if differs else role] = name
        provenance.notes.extend(sheet.notes)
        return routes

    def _value_columns(self, species: str, needs_distance: bool) -> dict[str, int]:
        sheet, found = self.sheet, {}
        for key in HIGHEST:
            given, usual = getattr(self.spec, key), LINK_COLUMNS[key]
            if key == "distance" and given is None and not needs_distance:
                if names := [repr(sheet.header[i]) for i in sheet.matching(usual)]:
                    sheet.notes.append(
                        f"The links' lengths ({', '.join(names)}) have no effect without "
                        "max_distance, neighbours, kernel or transit_mortality."
                    )
                continue
            own = LINK_COLUMNS.get(f"{species}_{key}", ())
            column = sheet.find(key, given, own if sheet.matching(own) else usual)
            if column is not None:
                found[key] = column
        if not sheet.headed and len(sheet.header) == 3 and not found and self.spec.distance is None:
            return self._third_column(needs_distance)
        if not found and not sheet.matching(LINK_COLUMNS["distance"]):
            self._note_unused()
        return found

    def _third_column(self, needs_distance: bool) -> dict[str, int]:
        """Conefor's connection files hold distances or probabilities, and do not say which."""
        sheet = self.sheet
        values = sheet.loose_numbers(2)
        if np.nanmax(values, initial=0) <= 1 and self.spec.weight is None:
            raise InputError(
                f"{sheet.name}: the third column is never above 1, so it may hold probabilities. "
                f"Set {setting('weight', 'V3')} if it does, or {setting('distance', 'V3')}."
            )
        if not needs_distance:
            self._note_unused()
        return {"distance": 2} if needs_distance else {}

    def _note_unused(self) -> None:
        sheet = self.sheet
        for i, name in enumerate(sheet.header):
            if name and i not in self.ends and any(map(is_number, sheet.columns[i][:100])):
                sheet.notes.append(
                    f"Every link has the same weight, and the column '{name}' is not used. To use "
                    f"it, set {setting('weight', name)}, or a kernel and "
                    f"{setting('distance', name)}."
                )
                return


def look_up(
    names: Sequence[str], index: Mapping[str, int], where: Callable[[int], str], notes: list[str]
) -> Indices:
    """The patches' numbers. An id in another letter case is accepted if only one patch fits."""
    if strangers := set(names).difference(index):
        folded: dict[str, list[str]] = {}
        for known in index:
            folded.setdefault(known.casefold(), []).append(known)
        for row, name in enumerate(names):
            if name in strangers and len(folded.get(name.casefold(), ())) != 1:
                hint = suggest(name, index) if len(index) <= MOST_TO_SUGGEST else ""
                raise InputError(
                    f"{where(row)}: there is no patch '{name}'. Add it to the patches, correct "
                    f"the link, or name the patches' column of ids with id. {hint}".strip()
                )
        notes.append(f"Matched {len(strangers)} id(s) in links to patches in another letter case.")
        index = {**index, **{name: index[folded[name.casefold()][0]] for name in strangers}}
    return np.fromiter(map(index.__getitem__, names), np.int32, len(names))
