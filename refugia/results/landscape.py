"""The result of `landscape`."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from refugia.analysis.notes import Note, as_facts, as_notes
from refugia.landscapes.files.graphs.networkx_graphs import to_graph
from refugia.landscapes.graph.landscape import Landscape
from refugia.landscapes.graph.measures import Summary
from refugia.landscapes.inputs.arrays import Floats
from refugia.presenting.words import overviews
from refugia.presenting.words.overviews import Overview
from refugia.results.folder import Facts
from refugia.results.result import Result

if TYPE_CHECKING:
    import networkx as nx
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_SAVED_LINKS = 1_000_000
MOST_LISTED = 100  # isolated patches in the summary


@dataclass(frozen=True, eq=False)
class LandscapeReport(Result):
    """The result of `landscape`. Pass `settings` to a `Scenario` as its landscape."""

    COMMAND = "landscape"
    # Not patches.csv and links.csv, which may be the user's own files.
    TABLES = ("landscape-patches", "landscape-links")

    name: str
    settings: Facts
    _landscape: Landscape
    _summary: Summary

    @property
    def notes(self) -> list[Note]:
        """What was assumed in reading it."""
        return as_notes(self._landscape.provenance.notes, "assumed", "landscape")

    @cached_property
    def patches(self) -> pd.DataFrame:
        """patch, its coordinates if it has any, area, neighbours and component (1 is largest)."""
        built, joined = self._landscape, self._summary.either
        axes = ("longitude", "latitude") if built.geographic else ("x", "y")
        places = dict(zip(axes, built.positions.T, strict=True)) if built.located else {}
        measures = {"neighbours": joined.neighbours, "component": joined.component}
        return pd.DataFrame({"patch": built.ids, **places, "area": built.areas, **measures})

    @cached_property
    def links(self) -> pd.DataFrame:
        """species, source, target, weight, share and survival: a row for each direction."""
        tables = []
        for species, stored in self._summary.links.items():
            links = stored.written_out()
            ends = {
                end: pd.Categorical.from_codes(getattr(links, end), list(self._landscape.ids))
                for end in ("source", "target")
            }
            survival = 1.0 if links.survival is None else links.survival
            values = {"weight": links.weight, "share": links.share, "survival": survival}
            tables.append(pd.DataFrame({"species": species, **ends, **values}))
        return pd.concat(tables, ignore_index=True)

    def graph(self) -> nx.Graph:
        """The landscape as a networkx graph, which a `Scenario` takes back after any edits."""
        return to_graph(self._landscape)

    def summary(self) -> Facts:
        """What `--json` prints. A link is a pair of patches that either species moves between."""
        built, summary = self._landscape, self._summary
        isolated = np.flatnonzero(summary.either.neighbours == 0)[:MOST_LISTED].tolist()
        return {
            "patches": built.size,
            **summary.either.counts(),
            "isolated_patches": [built.ids[patch] for patch in isolated],
            "capacity": summary.capacity,
            "species": {name: joined.counts() for name, joined in summary.species.items()},
            "area": _spread(built.areas) | {"total": float(built.areas.sum())},
            "nearest_patch": None if summary.spacing is None else _spread(summary.spacing),
            "geographic": built.geographic,
            "numeric_columns": list(built.columns),
            **built.provenance.facts(),
            **as_facts(self.notes),
        }

    def figures(self) -> dict[str, Figure]:
        """The map, with a panel for each species if their links differ."""
        from refugia.presenting.figures.components import sheet

        return {"map": sheet(self.name, self._landscape, self._summary)}

    def overview(self) -> Overview:
        return overviews.landscape(self.name, self.summary())

    def _draw(self, ax: Axes) -> None:
        from refugia.presenting.figures import components

        components.first_map(self._landscape, self._summary, ax)

    def _tables(self) -> dict[str, pd.DataFrame | None]:
        links = None
        if max(each.count for each in self._landscape.links) <= MOST_SAVED_LINKS:
            links = self.links
        return dict(zip(self.TABLES, (self.patches, links), strict=True))


def _spread(values: Floats) -> dict[str, float]:
    least, median, most = np.quantile(values, [0, 0.5, 1]).tolist()
    return {"min": least, "median": median, "max": most}
