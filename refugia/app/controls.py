"""The page's controls, made from the scenario's schema, and the changes that they ask for."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from refugia.abm.dispersal import RULES
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.community import Link, Stage
from refugia.abm.scenario.fields import INVASIONS
from refugia.abm.scenario.keys import parse_value, short_key
from refugia.abm.scenario.pulses import Planned
from refugia.abm.scenario.tables import RateKey, rate_keys
from refugia.abm.scenario.terms import Meanings
from refugia.app.scene import patch_name
from refugia.landscapes.inputs.errors import refused
from refugia.presenting.figures import style
from refugia.presenting.figures.pulses import pulse_name
from refugia.presenting.words.phrases import listing, plural

Control = dict[str, object]

STARTS = ("initial", "start", "amount", "period", "shape", "every", "seeking")
TIMES = {
    "t_end": ("length of run", "t_end: when Play first stops, and how long experiments run."),
    "sample_every": ("sample every", "sample_every: the time between samples, and of a Step."),
}
SET_TIMES = {
    "time": "When it first acts.",
    "every": "The interval at which it repeats.",
    "until": "The last time at which it repeats.",
}
OF_PULSES = SET_TIMES | {
    "when": "It acts only in patches where this holds.",
    "chance": "The chance for each {each}.",
    "change": "The number added for each {each} that is chosen.",
    "young": "The mean number of young of each {each} that is chosen.",
    "count": "Animals for each patch.",
}
SEPARATE_UP_TO = 2  # patches; with more, one slider scales them all
FIRST = ("birth", "capacity", "death", "colonization", "extinction", "duration")
FRACTIONS = ("refuge_fraction", "escape", "settling")
RULE_NAMES = {
    name: f"{name} ({rule.numeral})" if rule.numeral else name for name, rule in RULES.items()
}
CHOICES = {
    "dispersal_rule": RULE_NAMES,
    "period": {"exponential": "exponential", "fixed": "fixed", "4.0": "gamma, shape 4.0"},
    "coupling": {"regional": "regional", "local": "local"},
    "start": {"exact": "exact", "poisson": "poisson"},
}
COLONY_STARTS = {"chance": "chance", "exact": "exact"}


def keys(scenario: Scenario) -> set[str]:
    """All that have a control. None of them names a file."""
    parameters = (f"parameters.{name}" for name in scenario.parameters)
    rates = (rate.key for rate in rate_keys(scenario))
    return {*rates, *parameters, *pulse_values(scenario), *TIMES}


def pulse_values(scenario: Scenario) -> dict[str, object]:
    """The pulses' and releases' keys that have a control, with their values."""
    return {key: value for pulse in scenario.pulses for key, value in _adjustable(pulse).items()}


def _adjustable(pulse: Planned) -> dict[str, object]:
    table = pulse.table
    found: dict[str, object] = {f"{pulse.key}.when": None, **pulse.numbers}
    if pulse.key.startswith("release"):
        del found[f"{pulse.key}.chance"]
    for name, key in pulse.change_keys.items():
        if table.each and table.change[name] == -1:  # the animal itself, which is no quantity
            del found[key]
    if not isinstance(table.time, tuple):
        found[f"{pulse.key}.time"] = table.time
    return found | {f"{pulse.key}.every": table.every, f"{pulse.key}.until": table.until}


def groups(scenario: Scenario) -> Iterator[dict[str, object]]:
    """The folds of the settings, with the column whose colour each takes, and what removes it."""
    community, open_model = scenario.community, not scenario.has_colonies
    yield {"key": "parameters", "title": "Parameters"}
    for species, (*young, adult) in community.lives.items():
        removable = open_model and len(community.species) > 1
        yield {"key": adult.key, "title": style.name(species), "column": species} | {
            "removable": removable and not {*community.species} <= {"prey", "predator"}
        }
        for stage in young:
            title = f"{style.name(species)}: {stage.name.rpartition('.')[2]}"
            yield {"key": stage.key, "title": title, "column": stage.name, "removable": True}
    for link in community.links:
        yield {"key": link.key, "title": _link_title(link), "removable": link.key != "predation"}
    for place, event in enumerate(scenario.event):
        title = f"Event: {event.name or place}"
        yield {"key": f"event.{place}", "title": title, "removable": True}
    for pulse in scenario.pulses:
        title = f"Pulse: {pulse_name(pulse)}"
        yield {"key": pulse.key, "title": title, "removable": True}
    yield {"key": "food", "title": "Food"}
    yield {"key": "time", "title": "Time"}


def _link_title(link: Link) -> str:
    def names(stages: tuple[Stage, ...]) -> str:
        whole = stages[1:] and len({stage.species for stage in stages}) == 1
        return ", ".join(dict.fromkeys(plural(x.species if whole else x.label) for x in stages))

    return (
        "Predation" if link.key == "predation" else f"{names(link.predators)} on {names(link.prey)}"
    )


def describe(
    scenario: Scenario, original: Scenario, built: Scenario | None = None
) -> list[Control]:
    """A control for each key. Ranges follow `built`, so that they hold still during a drag."""
    now, controls = Meanings(scenario), list[Control]()
    first = Meanings(built or original)
    was = {rate.key: rate.value for rate in rate_keys(original)}
    linked = any(links.count for links in scenario.patches.links)
    values = {rate.key: rate.value for rate in rate_keys(scenario)} | pulse_values(scenario)
    mentions = {key: re.findall(r"\w+", x) for key, x in values.items() if isinstance(x, str)}
    for name in scenario.parameters:
        key = f"parameters.{name}"
        common: Control = {"key": key, "group": "parameters", "label": name, "unit": ""}
        users = [short_key(scenario, own) for own, words in mentions.items() if name in words]
        common["help"] = f"Used in {listing(users)}." if users else "No rate names it."
        common |= {"restarts": needs_restart(scenario, key), "main": True}
        is_chance = any(pulse.table.chance == name for pulse in scenario.pulses)
        sliders = _sliders(now, first, scenario, key, most=1.0 if is_chance else math.inf)
        controls += [common | slider for slider in sliders]
    for rate in rate_keys(scenario):
        if callable(rate.value) or (rate.key.startswith("food.") and not _has_grazer(scenario)):
            continue
        usual = was.get(rate.key, rate.value) == rate.field.default
        is_new = rate.key not in was and rate.name in ("birth", "death", "initial", "handling")
        common = {
            "key": rate.key,
            "group": rate.key.rpartition(".")[0],
            "label": rate.name.replace("_", " "),
            "help": _help(scenario, rate),
            "unit": _unit(scenario, rate),
            "restarts": rate.name in STARTS,
            "main": not usual or is_new or (linked and rate.name == "dispersal"),
        }
        controls += [common | own for own in _kinds(now, first, scenario, rate)]
    controls.sort(key=lambda control: (*FIRST, control["label"]).index(control["label"]))
    for pulse in scenario.pulses:
        controls += _of_pulse(now, first, scenario, pulse)
    for key, (label, about) in TIMES.items():
        controls.append(
            {"key": key, "group": "time", "label": label, "help": about}
            | {"unit": scenario.time_unit, "restarts": True, "main": True}
            | {"kind": "number", "value": scenario.get(key)}
        )
    return controls


def _of_pulse(
    now: Meanings, first: Meanings, scenario: Scenario, pulse: Planned
) -> Iterator[Control]:
    for key, value in _adjustable(pulse).items():
        name, _, whose = key.removeprefix(f"{pulse.key}.").partition(".")
        common: Control = {
            "key": key,
            "group": pulse.key,
            "label": f"{name} {whose}".strip(),
            "help": OF_PULSES[name].format(each=pulse.table.each or "patch"),
            "unit": scenario.time_unit if name in SET_TIMES else "",
            "restarts": name in SET_TIMES,
            "main": value is not None and name not in SET_TIMES and (name, value) != ("chance", 1),
        }
        if name == "when" or _is_formula(scenario, value):
            yield common | {"kind": "formula", "value": value}
        elif name in SET_TIMES:
            yield common | {"kind": "number", "value": value}
        else:
            most = 1.0 if name == "chance" else math.inf
            for slider in _sliders(now, first, scenario, key, most=most):
                yield common | slider | {"whole": name == "count"}


def _has_grazer(scenario: Scenario) -> bool:
    return bool(scenario.food.species) or "prey" in scenario.community.species


def _kinds(now: Meanings, first: Meanings, scenario: Scenario, rate: RateKey) -> Iterator[Control]:
    value = rate.value
    if isinstance(value, bool):
        yield {"kind": "switch", "value": value}
    elif rate.name in CHOICES:
        own = COLONY_STARTS if rate.name == "start" and scenario.colonies else CHOICES[rate.name]
        options = {str(value): f"gamma, shape {value}"} | own
        yield {"kind": "choice", "value": str(value), "options": options}
    elif rate.name == "shape":
        yield {"kind": "number", "value": value}
    elif rate.name.endswith("response") or _is_formula(scenario, value):
        yield {"kind": "formula", "value": value}
    else:
        unset = 100.0 if rate.field.default is None else 1.0
        most = 1.0 if _is_fraction(scenario, rate) else rate.about.most or math.inf
        yield from _sliders(now, first, scenario, rate.key, unset, most)


def _is_formula(scenario: Scenario, value: object) -> bool:
    return isinstance(value, str) and value not in scenario.patches.columns


def _help(scenario: Scenario, rate: RateKey) -> str | None:
    if rate.name == "initial":
        colonies = scenario.has_colonies
        return "Share of patches at first." if colonies else "Starting density."
    if rate.name == "extinction" and scenario.model in INVASIONS:
        return "Emptying of an invaded patch: 1 / the mean length of an invasion."
    return rate.field.description


def _unit(scenario: Scenario, rate: RateKey) -> str:
    unit = "" if _is_fraction(scenario, rate) and rate.name == "initial" else rate.about.unit
    if scenario.time_unit:
        one = scenario.time_unit.removesuffix("s")
        unit = scenario.time_unit if unit == "time" else unit
        unit = unit.replace("unit time", one).replace("and time", f"and {one}")
    return unit


def _is_fraction(scenario: Scenario, rate: RateKey) -> bool:
    if rate.name == "dispersal":
        rule = RULES.get(dict(rate.table)["dispersal_rule"])
        return bool(rule and rule.rate_is_fraction)
    return rate.name in FRACTIONS or (rate.name == "initial" and scenario.has_colonies)


def _mean(meanings: Meanings, key: str) -> float:
    """Over the patches. It is 0 for a key that is missing, or that changes during a run."""
    with suppress(KeyError):
        if (values := meanings.per_patch(key)) is not None:
            return float(np.mean(values))
    return 0.0


def _sliders(
    now: Meanings,
    first: Meanings,
    scenario: Scenario,
    key: str,
    unset: float = 1.0,
    most: float = math.inf,
) -> Iterator[Control]:
    value, mean, typical = now.written(key), _mean(now, key), _mean(first, key)
    apart = value if isinstance(value, tuple) and len(value) <= SEPARATE_UP_TO else ()
    reach = max(_round_up(abs(x)) for x in (3 * typical or unset, mean, *apart))
    bottom = -reach if min(typical, mean, *apart) < 0 else 0.0
    slider = {"kind": "slider", "bottom": bottom, "top": most if most <= 1 else min(reach, most)}
    slider["most"] = most
    for patch, own in enumerate(apart):
        yield slider | {"value": own, "patch": patch, "where": patch_name(scenario, patch)}
    if not apart:
        varies = isinstance(value, tuple | str)
        yield slider | (
            {"value": mean, "where": "mean of the patches"} if varies else {"value": value}
        )


def _round_up(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    if value <= 0:
        return 0.0
    power = 10.0 ** math.floor(math.log10(value))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= value * (1 - 1e-9))


def changed(scenario: Scenario, key: str, text: str, patch: int | None = None) -> Scenario:
    """The scenario after a control was set to this text. No text removes the key."""
    if key not in keys(scenario):
        raise refused(key, "the page has no such control.")
    value, old = parse_value(text) if text.strip() else None, scenario.get(key)
    if key.endswith(".when") and value is not None:
        value = text.strip()  # a formula, even if it is only 0
    if isinstance(value, int | float) and not isinstance(value, bool):
        if patch is not None and isinstance(old, tuple):
            value = [value if place == patch else own for place, own in enumerate(old)]
        elif isinstance(old, tuple) or (isinstance(old, str) and old in scenario.patches.columns):
            each = np.asarray(Meanings(scenario).per_patch(key), float)
            value = (each * (value / each.mean())).tolist() if each.mean() * value > 0 else value
    return scenario.set({key: value})


def needs_restart(scenario: Scenario, key: str) -> bool:
    table, _, name = key.rpartition(".")
    if key.startswith(("pulse.", "release.")):
        return key.split(".", 2)[2] in SET_TIMES
    if table != "parameters":
        return name in STARTS or key in TIMES
    meanings = Meanings(scenario)
    for start in (rate.key for rate in rate_keys(scenario) if rate.name in ("initial", "amount")):
        meanings.term(start)
    return key in meanings.values
