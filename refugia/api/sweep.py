"""`refugia persist --sweep`: how persistence changes with one or more of a scenario's keys."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Literal, Unpack, overload

from refugia.abm.scenario import Scenario
from refugia.abm.scenario.measures import ENDINGS
from refugia.analysis.persistence import boundary, census, findings, synchrony
from refugia.analysis.persistence.experiment import species_of
from refugia.analysis.persistence.factors import (
    Factor,
    build_cells,
    combinations,
    read_factors,
)
from refugia.analysis.persistence.measures import measures_of
from refugia.analysis.uncertainty import Unknowns
from refugia.api import mean_times
from refugia.api.design import Design, read_experiment
from refugia.api.experiment import Experiment
from refugia.api.job import job, settings_of
from refugia.api.options import PersistKeywords, PlainKeywords
from refugia.api.persist import Source
from refugia.api.uncertain import read_uncertainty
from refugia.landscapes.inputs.errors import refused
from refugia.presenting.words.persistence import SWEEP_MEASURES
from refugia.results.folder import Folder
from refugia.results.inputs import Files, portable_changes, tables_read
from refugia.results.persistence import MeanTimes, Sweep
from refugia.results.unknowns import write_experiment

# A treatment's name becomes a column beside these.
TAKEN = {*SWEEP_MEASURES, *findings.COUNTS, *census.COLUMNS, *synchrony.COLUMNS}
TAKEN |= {"at_risk", "survival", "low", "high", "band_low", "band_high", "risk", "mean_field"}
TAKEN |= {"replicate", "time", "outcome", "range_low", "range_high"}


Over = Mapping[str, object] | None


@overload
def sweep(scenario: Source, over: Over = None, **options: Unpack[PlainKeywords]) -> Sweep: ...
@overload
def sweep(
    scenario: Source, over: Over = None, *, rare: Literal[True], **options: Unpack[PlainKeywords]
) -> MeanTimes: ...
@overload
def sweep(
    scenario: Source, over: Over = None, *, exact: Literal[True], **options: Unpack[PlainKeywords]
) -> MeanTimes: ...
@overload
def sweep(
    scenario: Source, over: Over = None, **options: Unpack[PersistKeywords]
) -> Sweep | MeanTimes: ...
@job("Simulating")
def sweep(
    scenario: Scenario | str | Path,
    over: Mapping[str, object] | None = None,
    **options: Unpack[PersistKeywords],
) -> Sweep | MeanTimes:
    """`persist` for every combination of the values in `over`, or in an experiment file's sweep.

    `over` maps dotted keys to values or ranges, as in `{"prey.birth": [1, 2], "landscape.area":
    "1:100:5:log"}`. Any other name maps to treatments, each of which sets several keys, as in
    `{"layout": {"ring": {"landscape.kind": "ring", "landscape.patches": 9}, "as it is": {}}}`.
    The other arguments are those of `persist`, and `replicates` is for each cell. With `rare` or
    `exact` the result is a `MeanTimes`.
    """
    source = scenario
    scenario, design = read_experiment(source, options["set"])
    design = design.overridden(sweep=over).with_options(options)
    settings = settings_of(options, source, engine=design.engine)
    if is_timed := design.rare or design.exact:
        mean_times.check_options(design, settings)
    factors = read_factors(design.sweep, scenario)
    levels, labels = {factor.name: factor.labels for factor in factors}, combinations(factors)
    swept = [key for factor in factors for level in factor.changes for key in level]
    scenario, uncertainty, said = read_uncertainty(scenario, design, settings, swept)
    cells = build_cells(scenario, factors)
    taken = mean_times.COLUMNS if is_timed else {f"{each}_first" for each in species_of(cells)}
    taken = taken | {"key", "share", "chance_share"} if uncertainty.keys else taken
    taken = taken | {name + ending for name in measures_of(cells) for ending in ENDINGS}
    if uncertainty.keys and measures_of(cells):
        taken.add("measure")
    for name in levels:
        if name in TAKEN | taken:
            raise refused("sweep", f"'{name}' is a column of the results. Choose another name.")
    inputs = partial(
        _write_experiment,
        design=design,
        factors=factors,
        cells=cells,
        unknowns=uncertainty.unknowns,
    )
    kind = MeanTimes if is_timed else Sweep
    experiment = Experiment(
        kind, scenario, design, settings, cells, levels, labels, inputs, uncertainty, said
    )
    if is_timed:
        return mean_times.run_swept(experiment)
    with experiment.conducted() as done:
        progress = settings.progress or (lambda _: None)
        theory = boundary.survey(scenario, factors, cells, lambda: progress(1.0))
        found = findings.swept(done.common, factors, done.cells, theory, design.by)
        return done.save(Sweep(**vars(found)))


def _write_experiment(
    folder: Folder,
    design: Design,
    factors: Sequence[Factor],
    cells: Sequence[Scenario],
    unknowns: Unknowns,
) -> None:
    """A file that runs this sweep again, with what each level read from files."""
    folder.scenarios += cells
    places = list(product(*(range(len(factor.labels)) for factor in factors)))
    over: dict[str, object] = {}
    files, readers = Files(), Counter[str]()
    for number, factor in enumerate(factors):
        # A cell of each level.
        examples = {place[number]: cell for place, cell in zip(places, cells, strict=True)}
        levels, tables = [], set[str]()
        for level, changes in enumerate(factor.changes):
            place = f"sweep/{number + 1}-{level + 1}/"
            saved, read = portable_changes(changes, examples[level], cells, place)
            levels.append({key: "none" if value is None else value for key, value in saved.items()})
            files |= read
            tables.update(tables_read(changes, examples[level]))
        readers.update(tables)
        if factor.is_key and all(list(each) == [factor.name] for each in levels):
            over[factor.name] = [each[factor.name] for each in levels]
        else:
            name = factor.name.replace(".", "_") if factor.is_key else factor.name
            over[name] = dict(zip(map(str, factor.labels), levels, strict=True))
    if max(readers.values(), default=0) > 1:
        return  # two factors together chose what was read, so no level has a file of its own
    for name, content in files.items():
        folder.write(name, content)
    write_experiment(folder, design.as_table() | {"sweep": over}, unknowns)
