"""A landscape that is drawn by hand, and the changes to a scenario that each stroke makes."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import count
from statistics import fmean, median
from typing import NamedTuple

import pandas as pd
import tomli_w

from refugia.abm.scenario import Scenario
from refugia.abm.scenario.tables import rate_keys
from refugia.landscapes.graph.landscape import Landscape
from refugia.landscapes.inputs.errors import InputError
from refugia.presenting.figures.pulses import pulse_name
from refugia.results.inputs import columns_used
from refugia.results.tables import as_csv

MOST_PATCHES, MOST_LINKS = 400, 4_000  # links count each direction
KEYS_FILE = "landscape.toml"

Changes = dict[str, object]  # by dotted key


@dataclass
class Sketch:
    """Patches by id, each with a position, an area and any columns; and links, for all species."""

    axes: tuple[str, str] = ("x", "y")
    patches: dict[str, dict[str, float]] = field(default_factory=dict)
    links: dict[tuple[str, str], tuple[float, float]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # on what a drawing cannot hold
    weights: str | None = None

    @classmethod
    def of(cls, scenario: Scenario) -> Sketch:
        landscape = scenario.patches
        if landscape.size > MOST_PATCHES:
            raise InputError(
                f"{landscape.size:,} patches are too many to edit by hand, as the limit is "
                f"{MOST_PATCHES}. Start afresh, or choose a smaller landscape."
            )
        made, ids = (
            cls(("longitude", "latitude") if landscape.geographic else cls.axes),
            landscape.ids,
        )
        # A file's own columns of places and areas would go stale beside the drawing's.
        spent = {*landscape.provenance.columns.values()} - columns_used(scenario)
        columns = {key: own for key, own in landscape.columns.items() if key not in spent}
        columns |= {**landscape.counts, "area": landscape.areas}
        columns |= zip(made.axes, landscape.on_map.T, strict=True)
        made.patches = {
            name: {k: float(v[i]) for k, v in columns.items()} for i, name in enumerate(ids)
        }
        links = min(landscape.links, key=lambda links: links.count or math.inf)
        if len({*landscape.links}) > 1:
            made.notes.append("In a drawing all species share one set of links: the shortest list.")
        if links.count > MOST_LINKS:
            made.notes.append("The links are too many to draw, so the drawing starts with none.")
            return made
        if any(landscape.by_species[name] is links for name in landscape.absolute):
            made.weights = "absolute"
        links = links.written_out()
        survival = [1.0] * links.count if links.survival is None else links.survival.tolist()
        rows = zip(links.source, links.target, links.weight.tolist(), survival, strict=True)
        made.links = {(ids[a], ids[b]): (weight, alive) for a, b, weight, alive in rows}
        return made

    @classmethod
    def afresh(cls, landscape: Landscape) -> Sketch:
        """Three linked patches of a usual size."""
        area = float(median(landscape.areas.tolist()))
        places = {"1": (0.0, 0.0), "2": (4.0, 0.0), "3": (2.0, 3.0)}
        made = cls(
            patches={name: {"x": x, "y": y, "area": area} for name, (x, y) in places.items()}
        )
        for a, b in ("12", "23", "31"):
            made.link(a, b)
        return made

    # Strokes.

    def add(self, x: float, y: float) -> None:
        if len(self.patches) >= MOST_PATCHES:
            raise InputError(f"a drawing has at most {MOST_PATCHES} patches.")
        if any([patch[axis] for axis in self.axes] == [x, y] for patch in self.patches.values()):
            raise InputError("there is already a patch at that place.")
        name = next(n for n in map(str, count(len(self.patches))) if n not in self.patches)
        middling = pd.DataFrame([*self.patches.values()]).quantile(
            0.5, interpolation="lower", method="single"
        )
        self.patches[name] = {str(key): float(value) for key, value in middling.items()}
        self.move(name, x, y)

    def move(self, patch: str, x: float, y: float) -> None:
        self._patch(patch).update(zip(self.axes, (x, y), strict=True))

    def resize(self, patch: str, area: float) -> None:
        self._patch(patch)["area"] = area

    def remove(self, patch: str) -> None:
        if len(self.patches) == 1:
            raise InputError("a landscape needs at least one patch.")
        self._patch(patch)
        del self.patches[patch]
        self.links = {ends: link for ends, link in self.links.items() if patch not in ends}

    def link(self, patch: str, other: str) -> None:
        """Both ways, with a usual weight."""
        if self._patch(patch) is self._patch(other):
            raise InputError("a link joins two patches. Choose another for its far end.")
        weight, survival = map(median, zip(*self.links.values() or [(1.0, 1.0)], strict=True))
        for ends in ((patch, other), (other, patch)):
            self.links.setdefault(ends, (weight, survival))

    def unlink(self, patch: str, other: str) -> None:
        self.links = {ends: x for ends, x in self.links.items() if {*ends} != {patch, other}}

    def _patch(self, name: str) -> dict[str, float]:
        if name not in self.patches:
            raise InputError("that patch is not in this landscape. Choose another.")
        return self.patches[name]

    # What it becomes.

    def shown(self) -> dict[str, object]:
        across, up = self.axes
        patches = self.patches.items()
        return {
            "patches": [
                {"id": n, "x": p[across], "y": p[up], "area": p["area"]} for n, p in patches
            ],
            "links": sorted({tuple(sorted(ends)) for ends in self.links}),
            "notes": self.notes,
        }

    @property
    def directed(self) -> bool:
        return any(self.links.get((b, a)) != link for (a, b), link in self.links.items())

    def _link_rows(self) -> list[tuple[str, str, float, float]]:
        directed = self.directed
        return [(a, b, *link) for (a, b), link in self.links.items() if directed or a < b]

    def table(self) -> dict[str, object]:
        """As `[landscape]`."""
        columns = pd.DataFrame([*self.patches.values()]).to_dict("list")
        own = {key: columns.pop(key) for key in (*self.axes, "area")}
        links = [row[:2] if row[2:] == (1, 1) else row for row in self._link_rows()]
        return {"kind": "graph", "ids": [*self.patches], **own, "links": links} | {
            "directed": self.directed or None,
            "attributes": columns or None,
            "weights": self.weights,
        }

    def files(self) -> dict[str, bytes]:
        """As tables of patches and links, and the keys that leave no doubt how to read them."""
        patches = pd.DataFrame([{"id": n, **p} for n, p in self.patches.items()])
        rows = self._link_rows()
        if not rows:  # a table needs a row, and a link of no weight is none
            rows = [(min(self.patches), max(self.patches), 0.0, 1.0)]
        links = pd.DataFrame(rows, columns=["from", "to", "weight", "survival"])
        links = links.assign(directed=True) if self.directed else links
        tables = {"patches.csv": patches, "links.csv": links}
        files = {name: as_csv(table) for name, table in tables.items()}
        keys: Changes = {"kind": "file", "path": "patches.csv", "links": "links.csv", "id": "id"}
        keys |= {column: column for column in (*self.axes, "area")} | {"directed": self.directed}
        if "x" in self.axes:
            keys["projected"] = True
        if self.weights:
            keys["weights"] = self.weights
        if len(self.patches) == 1:
            del keys["links"], keys["directed"], files["links.csv"]
        return files | {KEYS_FILE: tomli_w.dumps({"landscape": keys}).encode()}


def _by_patch(scenario: Scenario) -> Changes:
    """The keys that may have a value for each patch."""
    values: Changes = {rate.key: rate.value for rate in rate_keys(scenario)}
    return values | {f"parameters.{name}": value for name, value in scenario.parameters.items()}


STROKES = ("add", "move", "resize", "remove", "link", "unlink")


def stroke(
    scenario: Scenario, name: str, details: Mapping[str, object]
) -> tuple[Changes, list[str]]:
    """What a stroke changes in the scenario, and what it could not carry over."""
    if name not in STROKES:
        raise InputError(f"there is no stroke called {name!r:.40}.")
    sketch = Sketch.of(scenario)
    getattr(sketch, name)(**details)
    carried = _carried(scenario, [*sketch.patches], {frozenset(ends) for ends in sketch.links})
    for pulse in scenario.pulses:
        if pulse.table.patches and sketch.patches.keys().isdisjoint(pulse.table.patches):
            sketch.notes.append(f"With its last patch, {pulse_name(pulse)} has gone. Undo has it.")
    return {"landscape": sketch.table()} | carried, sketch.notes


class Step(NamedTuple):
    """A stroke, as it is undone."""

    before: Scenario
    after: Scenario
    keys: tuple[str, ...]

    def undoing(self, now: Scenario) -> Changes:
        """Whatever was changed since the stroke stays, and is carried to the earlier patches."""
        earlier = self.before.patches
        # Links go by their patches, as a complete graph's could be too many to list.
        cuts = {frozenset(ends) for loss in now.loss for ends in loss.links}
        changes = _carried(now, [*earlier.ids], {ends for ends in cuts if ends <= {*earlier.ids}})
        untouched = (key for key in self.keys if now.get(key) == self.after.get(key))
        return changes | {key: self.before.get(key) for key in (*untouched, "landscape")}


def _carried(scenario: Scenario, patches: list[str], links: set[frozenset[str]]) -> Changes:
    """Its rates by patch, pulses and losses, for a landscape with these patches and links."""
    old, changes = [*scenario.patches.ids], Changes()

    def refitted(values: object) -> object:
        if not isinstance(values, tuple):
            return values
        known = dict(zip(old, values, strict=True))
        return [known.get(patch, fmean(values)) for patch in patches]

    for key, values in _by_patch(scenario).items():
        if isinstance(values, tuple) and old != patches:
            changes[key] = refitted(values)
    for table in ("release", "pulse", "loss"):
        left = [dict(each) for each in scenario.get(table)]
        for entry in left:
            for key in entry.keys() & {"count", "chance"}:
                entry[key] = refitted(entry[key])
            for key in entry.keys() & {"change", "young"}:
                entry[key] = {name: refitted(values) for name, values in entry[key].items()}
            if entry["patches"] is not None:
                entry["patches"] = [patch for patch in entry["patches"] if patch in patches]
            if "links" in entry:
                entry["links"] = [ends for ends in entry["links"] if frozenset(ends) in links]
        changes[table] = [each for each in left if each["patches"] != [] or each.get("links")]
    return changes


def cut(scenario: Scenario, a: str, b: str) -> tuple[Scenario, bool]:
    """With this link lost from time 0, and True; or with it restored, if it was so lost."""
    for place, loss in enumerate(scenario.loss):
        if not (loss.time or loss.until or loss.patches) and [{a, b}] == [*map(set, loss.links)]:
            return scenario.set({f"loss.{place}": None}), False
    return scenario.set({"loss": [*scenario.loss, {"links": [(a, b)]}]}), True
