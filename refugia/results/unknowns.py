"""What a result keeps of the keys that were drawn, so that its folder runs again anywhere."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path

import tomli_w

from refugia.analysis.last_states import as_file
from refugia.analysis.uncertainty import Unknowns
from refugia.results.doubts import DOUBTS
from refugia.results.folder import Facts, Folder
from refugia.results.result import Result

EXPERIMENT, DRAWS, STATES = "experiment.toml", "draws.csv", "last_states.npz"
ONLY_IF_DRAWN = ("uncertain", "draws", "doubts", "sensitivity", "risk_range", "measure_sensitivity")
ONLY_IF_DRAWN_ALONE = ("chance_share", "chance_share_interval")  # a sweep has them by cell


class WithUnknowns(Unknowns, Result):
    """A result whose runs may each have drawn their own values of some keys."""

    def summary(self) -> Facts:
        facts = super().summary()
        left_out = {*ONLY_IF_DRAWN, "states"}
        if not facts.get("chance_share_interval"):
            left_out.update(ONLY_IF_DRAWN_ALONE)
        facts = {key: value for key, value in facts.items() if key not in left_out}
        if self.states:
            facts["onward_from"] = self.states.date or self.states.time
        if self.drawn_keys:
            facts |= {"uncertain": self.uncertain, "drawn_keys": self.drawn_keys}
        if self.doubts:
            facts["doubts"] = self.doubts
        for name in ("sensitivity", "measure_sensitivity"):
            if (shares := vars(self).get(name)) is not None:
                facts[name] = shares.to_dict("records")
        return facts

    def save(self, out: str | Path | Folder, *, overwrite: bool = False) -> Path:
        """Write the results folder. Only an experiment that was given `out` can be extended."""
        folder = out if isinstance(out, Folder) else Folder.fresh(out, overwrite)
        if (self.drawn_keys or self.states) and EXPERIMENT not in folder.written:
            write_experiment(folder, {}, self)
        return super().save(folder)


def drawing_keys(unknowns: Unknowns) -> dict[str, object]:
    """The keys of an `[experiment]`, in a results folder, that draws as the result's runs did."""
    table: dict[str, object] = {}
    if unknowns.uncertain:
        table["uncertain"] = unknowns.uncertain
    if unknowns.draws is not None:
        table["draws"] = DRAWS
    if unknowns.states:
        table |= {"draws": table.get("draws", STATES), "onward": True}
    return table


def write_experiment(folder: Folder, options: Mapping[str, object], unknowns: Unknowns) -> None:
    """A file that runs the folder's scenario again with these options, and the same draws."""
    table = {"scenario": "scenario.toml", **options, **drawing_keys(unknowns)}
    if unknowns.draws is not None:
        folder.write_table(DRAWS, unknowns.draws)
    if unknowns.states:
        folder.write(STATES, as_file([unknowns.states]))
    if unknowns.doubts:
        folder.write(DOUBTS, json.dumps({"warnings": unknowns.doubts}, indent=2) + "\n")
    try:
        text = tomli_w.dumps({"experiment": table})
    except TypeError:
        return  # a sweep's values are Python functions or graphs, which a file cannot hold
    folder.write(EXPERIMENT, text)
