"""What a user should know besides the result: about the scenario, and about how the runs went."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.in_use import (
    late_entries,
    named_species,
    names_in_formulas,
    unused_noises,
)
from refugia.abm.scenario.tables import rate_keys
from refugia.abm.scenario.terms import count_column
from refugia.analysis.ensemble import Ensemble
from refugia.analysis.notes import Note
from refugia.analysis.persistence.absence import starting_keys
from refugia.analysis.persistence.cell import Cell
from refugia.landscapes.inputs.errors import option
from refugia.presenting.words.phrases import listing, plural

MOST_REMARKS = 12

ALWAYS_ROOM = "Theory assumes that there always is some, as Sabelis and Diekmann did."


def about_scenarios(*scenarios: Scenario) -> list[Note]:
    """What is known before any work. Every command says it, and every result keeps it.

    Of a sweep's scenarios, a key is called idle only if it is so in all.
    """
    read = list(dict.fromkeys(remark for each in scenarios for remark in _about_files(each)))
    if (more := len(read) - MOST_REMARKS) > 1:
        read[MOST_REMARKS:] = [
            Note(f"There are {more:,} more notes. See `refugia landscape`.", "assumed", "landscape")
        ]
    idle = list(_idle_keys(scenarios[0]))
    for scenario in scenarios[1:]:
        idle = [note for note in idle if note in set(_idle_keys(scenario))]
    return read + idle


def _about_files(scenario: Scenario) -> Iterator[Note]:
    for remark in scenario.patches.provenance.remarks():
        yield Note(f"Landscape: {remark}", "assumed", "landscape")
    for stage in scenario.community.stages:
        if column := count_column(scenario, stage):
            yield Note(
                f"Landscape: The starting counts of {stage.label} are from the column '{column}'.",
                "assumed",
                f"{stage.key}.initial",
            )
    for name, driver in scenario.series.items():
        for remark in driver.notes:
            yield Note(f"Driver {name}: {remark}", "assumed", f"drivers.{name}")


def _idle_keys(scenario: Scenario) -> Iterator[Note]:
    rates = list(rate_keys(scenario))
    given = {each.key for each in rates if _is_given(each.value)}
    moves = any(key.endswith(".dispersal") for key in given) or any(x.move for x in scenario.pulse)
    if not (moves or scenario.has_colonies) and any(x.count for x in scenario.patches.links):
        keys = " or ".join(f"{name}.dispersal" for name in named_species(scenario)[:2])
        yield Note(
            f"Landscape: It has links, but no animal disperses along them. Set {keys}.",
            "unused",
            "landscape",
        )
    used = names_in_formulas(scenario)
    for table in ("parameters", "drivers"):
        if unused := [f"{table}.{name}" for name in getattr(scenario, table) if name not in used]:
            yield Note(f"No formula uses {listing(unused, 'or')}.", "unused", table)
    for key, name in unused_noises(scenario).items():
        yield Note(f"No formula uses the noise '{name}', so it has no effect.", "unused", key)
    names = {pulse.key: pulse.name for pulse in scenario.pulses}
    for key in late_entries(scenario):
        said = f"{names.get(key, key)} comes only after t_end, so it has no effect before then."
        yield Note(said, "unused", f"{key}.time")
    for place in sorted(
        key.removesuffix(".capacity") for key in given if key.endswith(".capacity")
    ):
        if f"{place}.birth" not in given:
            yield Note(
                f"{place}.capacity has no effect, as {place}.birth is 0.",
                "unused",
                f"{place}.capacity",
            )


def _is_given(value: object) -> bool:
    return any(value) if isinstance(value, tuple) else bool(value)


def about_start(habitat: Habitat) -> Iterator[Note]:
    for name, expected in zip(habitat.species, habitat.expected_start.sum(axis=0), strict=True):
        if 0 < expected < 1 - 1e-9 and not habitat.colonies:
            yield Note(
                f"{name}.initial gives under one animal in all, so some runs start with none. "
                "Raise it, or enlarge the landscape.",
                "start",
                f"{name}.initial",
            )


def about_engine(scenario: Scenario, engine: str) -> Iterator[Note]:
    if engine == "leaping" and not scenario.has_colonies:  # colonies never leap
        yield Note(
            "These runs are approximate: the leaping engine took plentiful animals in leaps, with "
            f"a tolerance of {scenario.limits.tolerance:g}.",
            "approximate",
            "engine",
        )


def about_leaping(scenario: Scenario, seconds: float) -> str:
    """Advice for an exact job that would take about this long."""
    units = (("days", 86_400), ("hours", 3_600), ("minutes", 60))
    unit, length = next((each for each in units if seconds >= 2 * each[1]), units[-1])
    return (
        f"Simulating every event may take {max(float(f'{seconds / length:.1g}'), 2):,.0f} {unit}. "
        f"With this many animals, {option('engine', 'leaping')} would be far quicker. "
        f"It is approximate, with a tolerance of {scenario.limits.tolerance:g}."
    )


def about_agents(classes: Mapping[str, str]) -> Iterator[Note]:
    if classes:
        yield Note(
            f"The runs used your own {' and '.join(classes.values())}. The mean field is that of "
            "the standard agents.",
            "mean_field",
            "agents",
        )


def about_ensemble(ensemble: Ensemble) -> Iterator[Note]:
    runs, rounded = ensemble.runs, ensemble.habitat.rounded_away()
    for name in rounded:
        yield Note(
            f"{name}.initial rounds to none on so small a landscape.", "start", f"{name}.initial"
        )
    yield from about_start(ensemble.habitat)
    if not rounded and not any(run.events or run.totals.any() for run in runs):
        what = "colonies" if ensemble.habitat.colonies else "animals"
        if any(ensemble.habitat.may_appear):
            yield Note(f"By chance, no run had any {what}.", "start")
        else:
            species = named_species(ensemble.habitat.scenario)
            yield Note(f"There are no {what}. Set {starting_keys(species, 'and')}.", "start")
    if stopped := [run.limit_reached for run in runs if run.limit_reached]:
        share = f"{len(stopped)} of {len(runs)} runs stopped early, and keep their data. "
        yield Note(share + stopped[0] if len(runs) > 1 else stopped[0], "limit", "limits")
    yield from blocked_colonists(ensemble)
    detailed = sum(len(run.patches) > 0 for run in runs)
    if detailed < len(runs) or ensemble.patch_stride > 1:
        kept = f"for the first {detailed:,} of {len(runs):,} runs"
        if ensemble.patch_stride > 1:
            kept = f"for the first run, every {ensemble.patch_stride:,} samples"
        yield Note(f"To keep their table small, the patches' counts are {kept}.", "left_out")


def blocked_colonists(ensemble: Ensemble) -> Iterator[Note]:
    if blocked := sum(run.blocked for run in ensemble.runs):
        yield Note(
            f"{blocked:,} colonists that seek room found none in reach. {ALWAYS_ROOM}", "limit"
        )


def about_absences(absent: Sequence[Sequence[str]]) -> Iterator[Note]:
    """From the species that each cell of an experiment leaves out."""
    for name, count in Counter(name for each in absent for name in each).items():
        where = f" in {count:,} of {len(absent):,} cells" if count < len(absent) else ""
        yield Note(
            f"There are no {plural(name)}{where}, so times are for the other species alone.",
            "start",
            f"{name}.initial",
        )


def about_builds(earlier: Sequence[Mapping[str, object]]) -> Iterator[Note]:
    if earlier:
        yield Note(
            f"Some runs were made by Refugia {listing(str(each['build']) for each in earlier)}, "
            "whose draws may differ from this version's. The manifest says which.",
            "method",
        )


def about_cells(cells: Sequence[Cell], limit_reached: str, precision: float | None) -> list[Note]:
    said, curves = [], [cell.curve for cell in cells]
    runs = sum(curve.runs for curve in curves)
    if limited := sum(curve.limited for curve in curves):
        doubt = " That leaves the question open." if any(x.is_open for x in curves) else ""
        said.append(
            Note(
                f"A limit stopped {limited:,} of {runs:,} runs. Whatever depends on their fate is "
                f"given as bounds, from their all dying out to their all lasting.{doubt} "
                f"{limit_reached}",
                "limit",
                "limits",
            )
        )
    if not limited and not any(curve.extinct for curve in curves) and not cells[0].measure_names:
        said.append(_nothing_died(cells))
    if at_once := round(sum(curve.runs * (1 - curve.best.at(0).value) for curve in curves)):
        said.append(
            Note(
                f"{at_once:,} of {runs:,} runs ended at time 0, as a species began at or below the "
                "threshold of extinction.",
                "start",
                "threshold",
            )
        )
    if blocked := sum(int(cell.records["blocked"].sum()) for cell in cells):
        said.append(
            Note(
                f"In {blocked:,} of {runs:,} runs some colonists that seek room found none in "
                "reach. " + ALWAYS_ROOM,
                "limit",
            )
        )
    if precision and (short := [cell.curve for cell in cells if not cell.has_precision(precision)]):
        where = f" in {len(short):,} of {len(curves):,} cells" if len(curves) > 1 else ""
        said.append(
            Note(
                f"A precision of {precision:g} was not reached{where}, after "
                f"{max(curve.runs for curve in short):,} replicates.",
                "imprecise",
                "precision",
            )
        )
    return said


def _nothing_died(cells: Sequence[Cell]) -> Note:
    said = "Every run was censored, so the mean time to extinction is beyond t_end. Raise t_end"
    them = "them" if len(cells) > 1 else "it"
    return Note(f"{said}, or estimate {them} with {option('rare', True)}.", "imprecise", "t_end")
