"""What `persist`, `sweep` and `rank` share: checking an experiment, and running or resuming it."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from typing import TypeVar

from refugia.abm.engines import engine_class
from refugia.abm.habitat import Habitat
from refugia.abm.runs import choose_seed
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.in_use import named_species
from refugia.abm.scenario.tables import rate_keys
from refugia.analysis.ensemble import BadRate, most_rows
from refugia.analysis.notes import Note
from refugia.analysis.persistence.absence import absent_species
from refugia.analysis.persistence.cell import Cell
from refugia.analysis.persistence.experiment import (
    MAX_RUNS,
    Adding,
    Runner,
    Setup,
    conduct,
    species_of,
)
from refugia.analysis.persistence.factors import Label, naming
from refugia.analysis.persistence.findings import Findings
from refugia.analysis.persistence.ledger import Layout, Ledger, Records, record_type, run_numbers
from refugia.analysis.persistence.measures import measures_of
from refugia.analysis.settings import Settings
from refugia.analysis.uncertainty import KNOWN, Uncertainty
from refugia.api.advice import Advice
from refugia.api.design import Design
from refugia.api.preparing import ask_for_classes, own_files
from refugia.landscapes.inputs.errors import InputError, refused, suggest
from refugia.presenting.words import measures as measure_words
from refugia.presenting.words import notes
from refugia.presenting.words.uncertainty import about_shares
from refugia.results.checkpoint import Checkpoint, or_else
from refugia.results.folder import Folder
from refugia.results.result import Result
from refugia.results.unknowns import write_experiment

MAX_WATCHED = 5_000_000  # patches × patch_runs, in all cells together

Kind = TypeVar("Kind", bound=Result)
Recheck = Callable[[Setup, Records], bool]  # whether a cell's saved runs come out the same now


@dataclass(frozen=True)
class Done:
    """An experiment's runs."""

    common: Findings
    cells: list[Cell]
    folder: Folder | None  # ready for the results

    def save(self, result: Kind) -> Kind:
        if self.folder:
            result.save(self.folder)
        return result


@dataclass(frozen=True)
class Experiment:
    kind: type[Result]
    scenario: Scenario
    design: Design
    settings: Settings
    cells: Sequence[Scenario]
    levels: Mapping[str, Sequence[Label]] = field(default_factory=dict)  # crossed, they are cells
    labels: Sequence[Mapping[str, Label]] = ({},)
    write_inputs: Callable[[Folder], object] | None = None  # in place of the usual experiment file
    uncertainty: Uncertainty = KNOWN
    cautions: list[Note] = field(default_factory=list)
    adding: Adding | None = None

    def __post_init__(self) -> None:
        design, settings = self.design, self.settings
        if design.replicates * len(self.cells) > MAX_RUNS:
            raise refused(
                "replicates",
                f"{design.replicates:,} in each of {len(self.cells):,} cells is over "
                f"the limit of {MAX_RUNS:,} runs in all. Use fewer.",
            )
        species = species_of(self.cells)
        for name in design.watch:
            if name not in species:
                raise refused(
                    "watch", f"there is no species {name!r:.40}. {suggest(name, species)}"
                )
        patches = sum(cell.patches.size for cell in self.cells)
        if (design.patch_runs or 0) * patches > (most := most_rows(MAX_WATCHED, self.scenario)):
            raise refused(
                "patch_runs",
                f"{design.patch_runs:,} runs of {patches:,} patches is over the "
                f"limit of {most:,} in all. Use fewer.",
            )
        engine_class(settings.engine, Habitat(self.cells[0]))
        absent, starts, named = [], list[Note](), self._named
        for cell, labels in zip(self.cells, self.labels, strict=True):
            with naming(labels):
                habitat = self._checked(cell)
                absent.append([s for s in absent_species(habitat, design.watch) if s in named])
                starts += notes.about_start(habitat)
        self.cautions.extend(
            [
                *notes.about_scenarios(*self.cells),
                *notes.about_absences(absent),
                *dict.fromkeys(starts),
            ]
        )
        ask_for_classes(settings)
        if settings.out is not None:
            files = own_files(settings, self.scenario, *self.cells)
            Folder(settings.out).spare(files, self.kind.file_names())

    def _checked(self, cell: Scenario) -> Habitat:
        habitat = Habitat(cell, self.uncertainty.spans)
        engine_class(self.settings.engine, habitat)
        if (last := max(self.design.by, default=0)) > cell.t_end:
            raise refused("by", f"time {last:g} is after t_end, {cell.t_end:g}. Raise t_end.")
        return habitat

    @property
    def _named(self) -> set[str]:
        return {name for cell in self.cells for name in named_species(cell)}

    @property
    def watch(self) -> list[str]:
        watched = self.design.watch or self._named
        return [name for name in species_of(self.cells) if name in watched]

    @contextmanager
    def opened(
        self, gives_again: Recheck, layout: Layout | None = None
    ) -> Iterator[tuple[Setup, Checkpoint | None, list[int]]]:
        """The setup, any saved runs, and each cell's replicates. The folder is locked meanwhile."""
        design, settings, out = self.design, self.settings, self.settings.out
        counts, species = [int(design.replicates)] * len(self.cells), species_of(self.cells)
        with (
            nullcontext() if out is None else Checkpoint(out, species, settings.overwrite, layout)
        ) as saved:
            seed = (saved.choose_seed if saved else choose_seed)(settings.seed, self.scenario)
            options = settings.engine, design.threshold, design.patch_runs or 0
            setup = Setup(
                self.cells, seed, *options, settings.agent_classes, self.watch, self.uncertainty
            )
            if saved:
                counts = self._resume(saved, setup, counts)
                if setup.agent_classes or any(map(_has_functions, self.cells)):
                    _check_functions(saved, setup, gives_again)
            yield setup, saved, counts

    @contextmanager
    def conducted(self) -> Iterator[Done]:
        """Run it, or what is left of it. The folder stays locked until the block ends."""
        design, settings = self.design, self.settings
        if design.rare or design.exact:
            method = "rare" if design.rare else "exact"
            raise refused(method, f"{self.kind.COMMAND} needs plain runs. Remove the key.")
        layout = record_type(len(species_of(self.cells)), measures=len(measures_of(self.cells)))
        with self.opened(_gives_again, layout) as (setup, saved, counts):
            species, seed, watch = setup.species, setup.seed, self.watch
            ledger = saved or Ledger(species, layout)
            left = sum(counts) - sum(map(len, ledger.by_cell(counts)))
            advice = Advice(self.cells, left, watch, design.threshold)
            try:
                watched_settings = advice.watching(settings)
                records = conduct(
                    setup, ledger, counts, design.precision, watched_settings, self.adding
                )
            except BadRate as error:
                kept = f" The runs so far are kept in {saved.path}." if saved else ""
                with naming(self.labels[error.cell]):
                    raise InputError(f"{error}{kept}") from None
            whole, cells, drawn = ledger.whole(), [], None
            if self.uncertainty.keys:
                drawn = self.uncertainty.values(seed, range(max(map(len, records))))
            for index, (scenario, own) in enumerate(zip(self.cells, records, strict=True)):
                watched = [(index, i) for i in range(min(setup.patch_runs, len(own)))]
                censuses = [whole.censuses[key] for key in watched if key in whole.censuses]
                cells.append(Cell(scenario, own, censuses, species, drawn, setup.measures))
            said = notes.about_cells(cells, whole.limit_reached, design.precision)
            is_told = any(cell.curve.limited for cell in cells)
            limit = "" if is_told else whole.limit_reached
            said += measure_words.about([cell.measures for cell in cells], limit)
            said += [*self.cautions, *about_shares(cells)]
            said += notes.about_engine(self.scenario, settings.engine)
            said += notes.about_builds(saved.identity["earlier_builds"] if saved else ())
            common = Findings(
                self.scenario, seed, settings.engine, design.threshold, said,
                inconclusive=any(each.is_open for cell in cells for each in cell.questions),
                watch=watch, agent_classes=settings.class_names, **vars(self.uncertainty.unknowns),
            )  # fmt: skip
            yield Done(common, cells, saved.finish([*map(len, records)]) if saved else None)

    def _resume(self, saved: Checkpoint, setup: Setup, counts: list[int]) -> list[int]:
        watches_all = not self.design.watch or setup.watch == setup.species
        identity = {
            "command": self.kind.COMMAND,
            "sweep": dict(self.levels),
            "set_of_uncertain_keys": drawing(self.uncertainty),
            "scenario": self.cells,
            "list_of_species": setup.species,
            "list_of_measures": setup.measures,
            "set_of_watched_species": [] if watches_all else setup.watch,
            "seed": setup.seed,
            "engine": setup.engine,
            "threshold": setup.threshold,
            "patch_runs": setup.patch_runs,
            "set_of_agent_classes": self.settings.class_names,
        }

        def begin(folder: Folder) -> None:
            folder.write_scenario(self.scenario, setup.seed, self.settings.class_names)
            if self.write_inputs:
                self.write_inputs(folder)
            elif self.uncertainty.keys or self.uncertainty.states:
                write_experiment(folder, self.design.as_table(), self.uncertainty.unknowns)

        saved.resume(identity, begin)
        finished = saved.identity.get("finished", counts)
        if self.design.precision is None and not self.adding and min(finished) > counts[0]:
            raise InputError(
                f"{saved.path} holds results for {min(finished):,} replicates. Ask for that many "
                f"or more, {or_else()}."
            )
        return list(map(max, counts, finished))


def drawing(uncertainty: Uncertainty) -> dict[str, object] | None:
    """All that decides the replicates' values, besides the seed."""
    found: dict[str, object] = dict(uncertainty.unknowns.uncertain)
    if uncertainty.draws is not None:
        rows = json.dumps(uncertainty.draws.to_dict("list"), sort_keys=True)
        found["draws"] = hashlib.sha256(rows.encode()).hexdigest()
    if uncertainty.states:
        found["onward"] = hashlib.sha256(uncertainty.states.counts.tobytes()).hexdigest()
    return found or None


def _has_functions(scenario: Scenario) -> bool:
    return any(callable(each.value) for each in rate_keys(scenario))


def _gives_again(setup: Setup, kept: Records) -> bool:
    # As bytes, since a measure may be NaN.
    return Runner(setup)(run_numbers(kept).tolist()).records.tobytes() == kept.tobytes()


def _check_functions(saved: Checkpoint, setup: Setup, gives_again: Recheck) -> None:
    """A function's name does not show that it was edited, but running it again does."""
    records = saved.whole().records
    for share in saved.identity["earlier_builds"]:  # whose runs may differ anyway
        for cell, first, last in share["runs"]:
            within = (first <= records["replicate"]) & (records["replicate"] <= last)
            records = records[~(within & (records["cell"] == cell))]
    for cell in range(len(setup.cells)):
        kept = records[records["cell"] == cell][:3]
        if len(kept) and not gives_again(setup, kept):
            raise InputError(
                f"{saved.path} holds results that your Python functions or classes no longer give. "
                f"Put them back as they were, {or_else()}."
            )
