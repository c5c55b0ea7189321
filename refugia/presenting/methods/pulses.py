"""What happens at set times, in sentences."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from refugia.abm.scenario import Scenario
from refugia.abm.scenario.pulses import Planned, PulseTable, Timetable
from refugia.presenting.methods.values import named, shown
from refugia.presenting.words.phrases import listing


def set_times(scenario: Scenario) -> Iterator[str]:
    """In the order in which they act at one time."""
    for name, colonies in scenario.colonies.items():
        if colonies.every:
            step = shown(colonies.every)
            yield (
                f"Colonies of {name} change only at intervals of {step}, in all patches at once. "
                f"What has the rate r in the table then has the chance 1 − exp(−{step} r)."
            )
    for pulse in scenario.pulses:
        yield _sentence(scenario, pulse)


def _sentence(scenario: Scenario, pulse: Planned) -> str:
    table = pulse.table
    where = "the patch"
    if scenario.patches.size > 1:
        where = f"each of {named('patches', table.patches) if table.patches else 'the patches'}"
    if table.when is not None:
        where += f" if {table.when} there"
    if pulse.key.startswith("release"):
        return f"A release adds {_amounts(table.change)} to {where} {_times(table)}."
    chance = "" if table.chance == 1 else f"with the chance {shown(table.chance)}, "
    who = "it" if table.each is None else f"each {table.each}"
    deeds = listing(_deeds(scenario, table))
    return f"The pulse {pulse.name} acts {_times(table)}, in {where}: {chance}{who} {deeds}."


def _times(table: Timetable) -> str:
    said = (
        f"at the times {shown(table.time)}"
        if table.firsts[1:]
        else f"at time {shown(table.firsts[0])}"
    )
    if table.every:
        said += f", and at intervals of {shown(table.every)}"
    if table.until is not None:
        said += f" up to time {shown(table.until)}"
    return said


def _deeds(scenario: Scenario, table: PulseTable) -> Iterator[str]:
    if scenario.has_colonies:
        ((name, amount),) = table.change.items()
        if isinstance(amount, float):
            yield f"{'founds' if amount > 0 else 'ends'} a colony of {name}"
        else:
            yield f"founds a colony of {name} if {shown(amount)} is above 0, and ends one if below"
        return
    if table.young:
        yield f"bears a Poisson number of young, with a mean of {_amounts(table.young)}"
    is_taken = table.each is not None and -1 in table.change.values()
    change = {name: n for name, n in table.change.items() if not (is_taken and n == -1)}
    if is_taken:
        yield f"gives way to {_amounts(change)}" if change else "is removed"
    elif change:
        yield f"adds {_amounts(change)}"
    if table.move:
        yield "goes along a link, chosen by weight"


def _amounts(by_name: Mapping[str, object]) -> str:
    def amount(value: object) -> str:
        return f"({shown(value)})" if isinstance(value, str | tuple) else shown(value)

    return listing(f"{amount(value)} {name}" for name, value in by_name.items())
