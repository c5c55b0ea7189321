"""What no single table can check: names against each other, and lists against the landscape."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping

import numpy as np
from pydantic import ValidationError

from refugia.abm.dispersal import RULES
from refugia.abm.formulas.program import evaluate
from refugia.abm.formulas.tree import leaves
from refugia.abm.scenario import keys
from refugia.abm.scenario.colony_starts import stretches
from refugia.abm.scenario.community import MAX_SPECIES, Stage, check_name
from refugia.abm.scenario.event_names import event_names, events_called
from refugia.abm.scenario.fields import is_function
from refugia.abm.scenario.measures import check_measures
from refugia.abm.scenario.pulse_checks import check_pulses
from refugia.abm.scenario.schedule import MAX_INTERVENTIONS, MAX_POPULATION, Catastrophe
from refugia.abm.scenario.shorthand import CLASSIC
from refugia.abm.scenario.species import Species
from refugia.abm.scenario.tables import RateKey, Tables, rate_keys
from refugia.abm.scenario.terms import AREA, Meanings
from refugia.landscapes.inputs.errors import InputError, blaming, refused, suggest

MAX_SAMPLES = 1_000_000
MAX_SEED = 2**63 - 1  # the largest integer in a TOML file
MOST_ENTRIES = {
    "species": MAX_SPECIES,
    "colonies": MAX_SPECIES,
    "feeding": 1000,
    "event": 1000,
    "pulse": 1000,
    "parameters": 5000,
    "drivers": 100,
    "measures": 50,
}
MAX_EVENTS = 5000  # from links and [[event]]s
MAX_TAKEN = 10  # by one event from a stage of several steps
MAX_FORMULA_TEXT = 100_000  # characters, in all


def check_seed(seed: object) -> int:
    if (
        isinstance(seed, bool)
        or not isinstance(seed, int | np.integer)
        or not 0 <= seed <= MAX_SEED
    ):
        raise refused("seed", f"must be a whole number from 0 to 2^63 - 1, not {seed!r:.40}.")
    return int(seed)


def before_reading(tables: Mapping[str, object]) -> None:
    for name, most in MOST_ENTRIES.items():
        if isinstance(table := tables.get(name), dict | list | tuple) and len(table) > most:
            raise refused(name, f"{len(table):,} of them is over the limit of {most:,}.")


def before_building(scenario: Tables) -> None:
    if scenario.has_colonies:
        _check_no_animals(scenario)
    for unused in rate_keys(scenario, unused=True):
        if unused.value != unused.field.default:
            raise refused(
                unused.key,
                f"model '{scenario.model}' has no such rate. Remove it, or change 'model'.",
            )
    if scenario.seed is not None:
        check_seed(scenario.seed)
    if (samples := scenario.t_end / scenario.sample_every) > MAX_SAMPLES:
        raise refused(
            "sample_every",
            f"{samples:,.0f} samples is over the limit of {MAX_SAMPLES:,}. Raise it.",
        )
    _check_names(scenario)
    _check_feeding(scenario)
    _check_events(scenario)
    _count_events(scenario)


def _check_no_animals(scenario: Tables) -> None:
    given = [name for name in ("species", "feeding", "event") if getattr(scenario, name)]
    given += [f"{name}.stages" for name in CLASSIC if getattr(scenario, name).stages]
    if scenario.colonies:
        for name in ("model", *CLASSIC, "predation", "food"):
            if getattr(scenario, name) != Tables.model_fields[name].default:
                given.append(name)
    if given:
        colonies = "[colonies]" if scenario.colonies else f"model '{scenario.model}'"
        raise refused(
            given[0],
            f"does not go with {colonies}, as one scenario cannot mix colonies and "
            "animals. Remove one of them.",
        )


def _check_names(scenario: Tables) -> None:
    community = scenario.community
    taken = dict.fromkeys(community.species, "a species")
    taken |= {"food": "the food"} if community.food is not None else {}
    for table, what in (("parameters", "a parameter"), ("drivers", "a driver")):
        for name in getattr(scenario, table):
            check_name(f"{table}.{name}", name)
            if name in taken:
                raise refused(f"{table}.{name}", f"{taken[name]} has that name. Rename one.")
            taken[name] = what
    for place, noise in enumerate(scenario.noise):
        if noise.name is not None:
            check_name(f"noise.{place}.name", noise.name)
            if noise.name in taken:
                raise refused(
                    f"noise.{place}.name", f"{taken[noise.name]} has that name. Rename one."
                )
            taken[noise.name] = "a noise"
    for place, event in enumerate(scenario.event):
        changed = [community.changed(f"event.{place}.change", name) for name in event.change]
        if len(set(changed)) < len(changed):
            raise refused(f"event.{place}.change", "names the same animals twice. Keep one.")
    for place, catastrophe in enumerate(scenario.catastrophe):
        for name, value in catastrophe:
            field = Catastrophe.model_fields.get(name)
            is_known = field and (name not in ("prey", "predator") or value == field.default)
            if not is_known and name not in community.groups:
                known = [*community.columns, "rate", "scope", "radius"]
                raise refused(
                    f"catastrophe.{place}", f"unknown key '{name}'. {suggest(name, known)}"
                )


def _check_feeding(scenario: Tables) -> None:
    community = scenario.community
    if community.food is None and scenario.food.renewal:
        raise refused("food.renewal", "needs food.amount, as prey otherwise never go hungry.")
    for stage in community.stages:
        table, hunts = stage.table, bool(community.prey_of(stage.species))
        if not hunts and not (community.grazer and community.grazer.species == stage.species):
            needs = "needs food.amount" if stage.species == "prey" else "needs a [[feeding]] link"
            if table.starvation:
                raise refused(f"{stage.key}.starvation", f"{needs}, or they never go hungry.")
            if table.dispersal_rule == "hunger" and table.dispersal:
                raise refused(f"{stage.key}.dispersal_rule", f"'hunger' {needs}, or none moves.")
        if isinstance(table, Species) and table.breeds_on_prey:
            is_shorthand = stage.key == "predator"  # whose `birth` is a `birth_per_prey`
            if table.birth and (table.birth_per_prey or not is_shorthand):
                raise refused(
                    f"{stage.key}.birth",
                    "does not go with births that follow the prey. Write "
                    "birth_per_prey alone, or one formula for 'birth'.",
                )
            for name in ("birth", "birth_per_prey", "numerical_response"):
                if not hunts and getattr(table, name):
                    raise refused(
                        f"{stage.key}.{name}",
                        "is per unit density of prey here, and it eats none. "
                        "Add a [[feeding]] link.",
                    )
            if table.capacity is not None:
                raise refused(
                    f"{stage.key}.capacity",
                    f"does not apply where births follow the prey. For "
                    f'crowding, write death = "0.1 + 0.01 * others({stage.species})".',
                )
    for link in community.links:
        for name in ("cooperation", "interference"):
            if link.table.response is not None and getattr(link.table, name):
                raise refused(
                    f"{link.key}.{name}", "does not apply to your own response. Remove one of them."
                )


def _check_events(scenario: Tables) -> None:
    times = Counter(event_names(scenario))
    for table in ("feeding", "event"):
        for place, entry in enumerate(getattr(scenario, table)):
            if times[entry.name] > 1:
                raise refused(
                    f"{table}.{place}.name",
                    f"two events are called '{entry.name:.60}'. Rename one.",
                )
    seasonal = [
        name for x in scenario.season for name in events_called(scenario, "season", x.event)
    ]
    if len(set(seasonal)) < len(seasonal):
        raise refused("season.event", "an event can have only one season. Remove the other.")
    for name in seasonal:
        colonies = scenario.colonies.get(name.partition(".")[0])
        if colonies and colonies.every:
            raise refused(
                "season.event",
                f"'{name}' happens only at steps, which would each meet one moment "
                "of the season. Use a driver.",
            )
    for noise in scenario.noise:
        events_called(scenario, "noise", noise.event)


def _count_events(scenario: Tables) -> None:
    """The table of events has a row for each step of a stage that an event can take."""
    community, rows = scenario.community, Counter[str]()
    for link in community.links:
        eaten = set(link.prey)
        hunters = sum(len(x.compartments) if x in eaten else 1 for x in link.predators)
        rows[link.key] = hunters * sum(len(stage.compartments) for stage in link.prey)
    for place, event in enumerate(scenario.event):
        key = f"event.{place}"
        rows[key] = 1
        for name, added in event.change.items():
            steps = len(community.changed(key, name))
            if steps > 1 and added < -MAX_TAKEN:
                raise refused(
                    f"{key}.change",
                    f"taking {-added} from a stage with a 'shape' is over the limit "
                    f"of {MAX_TAKEN}.",
                )
            rows[key] *= math.comb(steps - 1 - min(added, 0), steps - 1)
    if rows.total() > MAX_EVENTS:
        raise refused(
            rows.most_common(1)[0][0],
            f"the model is over the limit of {MAX_EVENTS:,} events, "
            "counting one for each step of a stage that a link or an event can take. This has the "
            "most. Use fewer, or lower 'shape'.",
        )


def against_landscape(scenario: Tables) -> None:
    meanings = Meanings(scenario)
    given = [x for x in rate_keys(scenario) if x.about.symbol and x.value != x.field.default]
    if (text := sum(len(x.value) for x in given if isinstance(x.value, str))) > MAX_FORMULA_TEXT:
        raise InputError(
            f"the formulas have {text:,} characters in all, which is over the limit of "
            f"{MAX_FORMULA_TEXT:,}."
        )
    scenario.series  # noqa: B018  (a driver's file is checked even if no formula uses it)
    for name in scenario.parameters:
        meanings.term(f"parameters.{name}")
    given = [rate for rate in given if not is_function(rate.value)]
    for rate in given:  # first, as reading is much quicker than working out
        meanings.term(rate.key)
    for rate in given:
        _check_values(scenario, meanings, rate)
    for stage in scenario.community.stages:
        rule = stage.table.dispersal_rule
        if isinstance(rule, str) and rule in RULES and RULES[rule].rate_is_fraction:
            rates = meanings.per_patch(f"{stage.key}.dispersal")
            if rates is not None and np.max(rates) > 1:
                raise refused(
                    f"{stage.key}.dispersal", "must be at most 1 under this dispersal_rule."
                )
    _check_movers(scenario)
    if scenario.community.colonies:
        _check_colonies(scenario, meanings)
    else:
        _check_start(scenario, meanings)
    _check_schedule(scenario)
    check_pulses(scenario, meanings)
    check_measures(meanings)


def _check_movers(scenario: Tables) -> None:
    """A species shares the links of prey and predators only where that leaves no doubt."""
    community, landscape, listed = scenario.community, scenario.patches, scenario.landscape.species
    for name in listed or ():
        if name not in community.species:
            raise refused(
                "landscape.species",
                f"there is no species {name!r:.60}. {suggest(name, community.species)}",
            )
    for stage in community.stages:
        name, links = stage.species, landscape.by_species[landscape.mover(stage.species)]
        colonies = scenario.colonies.get(name)
        if not (colonies.colonization or colonies.source if colonies else stage.table.dispersal):
            continue
        key = f"{stage.key}.colonization" if colonies else f"{stage.key}.dispersal"
        if name not in landscape.by_species and links is not landscape.predator_links:
            raise refused(
                key,
                f"this landscape has one set of links for prey and another "
                f'for predators. Under [landscape.species], write {name} = "prey" or "predator".',
            )
        if not links.count and any(each.count for each in landscape.other_links.values()):
            table = name if name in CLASSIC else f"species.{name}"
            raise refused(key, f"it has no links. Give it some in [landscape.{table}].")
        if stage.table.selective and not (community.prey_of(name) or community.enemies_of(name)):
            raise refused(f"{stage.key}.selective", "needs a [[feeding]] link, or none moves.")


def _check_values(scenario: Tables, meanings: Meanings, rate: RateKey) -> None:
    values = meanings.per_patch(rate.key)
    if values is None:
        if rate.name == "initial" or rate.key == "food.amount":
            raise refused(
                rate.key,
                "is fixed at the start, so its formula can use parameters, columns "
                "and area, but no species or driver.",
            )
        return
    low, high = float(np.min(values)), float(np.max(values))
    if rate.name.endswith("response"):
        if not 0 <= low <= high < math.inf:
            raise refused(rate.key, f"'{rate.value}' must be a finite number, 0 or more.")
    elif isinstance(rate.value, str):
        try:
            for end in (low, high):
                type(rate.table).model_validate(dict(rate.table) | {rate.name: end})
        except ValidationError as error:
            reason = keys.reason_for(error, rate.key)
            what = (
                "in column" if leaves([meanings.term(rate.key)], "symbol") == [rate.key] else "of"
            )
            raise refused(rate.key, f"each value {what} '{rate.value}' {reason}") from None
    if rate.about.most and high > rate.about.most:
        raise refused(rate.key, f"must be at most {rate.about.most:g}, not {high:g}.")


def _check_start(scenario: Tables, meanings: Meanings) -> None:
    stages = scenario.community.stages
    *starts, food = (
        np.broadcast_to(amount, scenario.patches.size)
        for amount in evaluate(
            [*map(meanings.start, stages), meanings.term("food.amount") * AREA], meanings.values
        )
    )
    animals, limit = sum(map(np.sum, starts)), scenario.limits.population or MAX_POPULATION
    if animals > limit:
        crowded: Stage = stages[int(np.argmax([start.sum() for start in starts]))]
        raise refused(
            f"{crowded.key}.initial",
            f"{animals:,.0f} animals is over the limit of {limit:,}. Lower it, or landscape.area.",
        )
    if food.max() > MAX_POPULATION:
        raise refused("food.amount", f"a patch holds at most {MAX_POPULATION:,} portions.")


def _check_colonies(scenario: Tables, meanings: Meanings) -> None:
    community, size = scenario.community, scenario.patches.size
    starts = evaluate([*map(meanings.start, community.stages)], meanings.values)
    asked = np.column_stack([np.broadcast_to(start, size) for start in starts])
    fitting = stretches(community, asked, rounded=False).chances
    for species, stage in enumerate(community.stages):
        table, chances = community.colonies[stage.species], asked[:, species]
        if chances.max() > 1:
            raise refused(f"{stage.key}.initial", "is a fraction of patches, so at most 1.")
        is_random = np.any((chances > 0) & (chances < 1))
        if (
            scenario.colonies
            and table.start == "exact"
            and is_random
            and np.ptp(asked, axis=0).any()
        ):
            raise refused(
                f"{stage.key}.start", "'exact' needs each 'initial' to be the same in every patch."
            )
        landscape = scenario.patches
        if (
            scenario.colonies
            and table.seeking
            and landscape.mover(stage.species) in landscape.absolute
        ):
            raise refused(
                f"{stage.key}.seeking",
                "would let a colonist go any distance at no cost, in spite "
                'of the kernel. Remove it, or set landscape.weights = "shares".',
            )
        if table.every and (table.shape or table.seeking):
            raise refused(
                f"{stage.key}.every",
                "does not go with a 'period' or with 'seeking', which follow "
                "colonies one at a time. Remove one.",
            )
        if table.shape and meanings.per_patch(f"{stage.key}.extinction") is None:
            raise refused(
                f"{stage.key}.extinction",
                "with a 'period', a colony's end is set as it is founded, "
                "so this can use parameters, columns and area, but no species or driver.",
            )
    if (crowded := np.argwhere(fitting < asked)).size:
        patch, species = crowded[0]
        ties, keys_of = community.ties, [f"{stage.key}.initial" for stage in community.stages]
        rules = [f"within {keys_of[host]}" for host in ties.needs[species]]
        rules += [f"apart from {keys_of[rival]}" for rival in ties.rivals(species)]
        raise refused(
            keys_of[species],
            f"its colonies start {' and '.join(rules)}, which leaves a chance "
            f"of at most {fitting[patch, species]:.6g} in patch '{scenario.patches.ids[patch]}'. "
            "Lower it.",
        )


def _check_schedule(scenario: Tables) -> None:
    landscape, span = scenario.patches, scenario.t_end
    for loss in scenario.loss:
        with blaming("loss"):
            for patch in loss.patches:
                landscape.index(patch)
            for a, b in loss.links:
                _check_link(scenario, a, b)
    if not landscape.located and any(entry.radius for entry in scenario.catastrophe):
        raise refused("catastrophe.radius", "this landscape has no coordinates. Remove it.")
    expected = {
        "noise.every": sum(span / noise.every for noise in scenario.noise),
        "catastrophe.rate": sum(
            span * c.rate * (landscape.size if c.scope == "local" else 1)
            for c in scenario.catastrophe
        ),
    }
    for key, count in expected.items():
        if count > MAX_INTERVENTIONS:
            raise refused(
                key,
                f"{count:,.0f} of these by t_end is over the limit of "
                f"{MAX_INTERVENTIONS:,}. Make them rarer.",
            )


def _check_link(scenario: Tables, a: str, b: str) -> None:
    ends = scenario.patches.index(a), scenario.patches.index(b)
    for links in scenario.patches.links:
        for source, target in (ends, ends[::-1]):
            row = links.target[links.start[source] : links.start[source + 1]]
            if target in row or (links.everyone is not None and source != target):
                return
    raise InputError(f"there is no link between '{a}' and '{b}'.")
