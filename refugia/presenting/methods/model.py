"""The seven elements of the ODD protocol, from a scenario and its table of events."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from refugia.abm.events.table import factors
from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.community import Stage
from refugia.abm.scenario.in_use import named_species
from refugia.landscapes.graph.measures import connectivity
from refugia.presenting.equations import equations
from refugia.presenting.equations.rates import event_rows
from refugia.presenting.methods import values
from refugia.presenting.methods.markup import Code, Math, Page
from refugia.presenting.methods.pulses import set_times
from refugia.presenting.methods.values import named, settings, shown, span
from refugia.presenting.words.phrases import listing, some


class Description:
    def __init__(self, page: Page, scenario: Scenario) -> None:
        self.page, self.scenario, self.habitat = page, scenario, Habitat(scenario)
        self.rows, self.symbols = event_rows(self.habitat)
        self.field = equations(self.habitat, math.inf)
        self.flows = bool(self.habitat.table.events or self.habitat.table.lifespans)

    def write(self) -> None:
        self.page.say("The description follows the ODD protocol (Grimm et al. 2020).")
        elements = {
            "Purpose and patterns": self._purpose,
            "Entities, state variables and scales": self._entities,
            "Process overview and scheduling": self._processes,
            "Design concepts": lambda: self.page.items(self._concepts()),
            "Initialization": self._initialization,
            "Input data": self._inputs,
            "Submodels": self._submodels,
        }
        for number, (title, write) in enumerate(elements.items(), 1):
            self.page.heading(f"{number}. {title}")
            write()

    def _purpose(self) -> None:
        habitat = self.habitat
        self.page.say(self.scenario.description)
        self.page.say(
            "The model follows the",
            "patches occupied by" if habitat.colonies else "numbers of",
            f"{listing(named_species(self.scenario))} in {some(habitat.size, 'patch', 'patches')},",
            "with demographic stochasticity.",
        )

    def _entities(self) -> None:
        page, scenario, community = self.page, self.scenario, self.habitat.community
        if self.habitat.colonies:
            page.say(
                "The entities are patches and colonies. A colony is the whole population of one",
                "species in one patch, so a patch's state is which species it holds.",
                f"The model is that of {scenario.paper.source}." if scenario.paper.source else "",
            )
        else:
            page.say(
                "The entities are patches and individuals. An individual has a species, a stage",
                "and a patch. A patch has an area and is well mixed, so its state is its number of",
                "individuals in each stage.",
                "It also holds portions of food." if community.food is not None else "",
            )
            page.table(
                {"Species": 0.2, "Stages": 0.4, "Eats": 0.4},
                (
                    (name, ", ".join(map(_stage, life)), ", ".join(community.prey_of(name)) or "–")
                    for name, life in community.lives.items()
                    if name in named_species(scenario)
                ),
            )
        page.say(*self._landscape())
        unit = f" {scenario.time_unit}" if scenario.time_unit else ""
        page.say(f"Time is continuous, and runs from 0 to {shown(scenario.t_end)}{unit}.")

    def _landscape(self) -> Iterator[str]:
        habitat, landscape, spec = self.habitat, self.habitat.landscape, self.scenario.landscape
        unit = f" {landscape.provenance.area_unit}" if landscape.provenance.area_unit else ""
        yield f"The landscape has {some(habitat.size, 'patch', 'patches')}, of area"
        yield f"{span(landscape.areas)}{unit}."
        if habitat.size == 1:
            return
        given = spec.model_dump(exclude_none=True, exclude={"notes"}, warnings=False)
        yield f"It is built with {settings(given)}."
        for links in dict.fromkeys(habitat.links):
            own = [s for s, x in zip(habitat.species, habitat.links, strict=True) if x is links]
            if not (own := [name for name in own if name in named_species(self.scenario)]):
                continue
            graph = connectivity(links)
            yield f"For {listing(own)}, links join {some(graph.links, 'pair')} of patches into"
            yield f"{some(graph.components, 'component')}."
            if landscape.mover(own[0]) in landscape.absolute and habitat.colonies:
                yield "Colonists take each link at the rate of colonization times its weight."
            elif landscape.mover(own[0]) in landscape.absolute:
                yield "Animals take each link at the rate of dispersal times its weight, scaled"
                yield "down where a patch's weights add up to more than 1."
            if links.survival is not None and links.count:
                yield f"The chance of arriving alive is {span(links.survival.round(4))}."
        yield from landscape.provenance.remarks()

    def _processes(self) -> None:
        page, varying = self.page, factors(self.scenario)
        if self.habitat.table.pulses:
            page.say(
                "Some things happen at set times, as listed below. Those at one time act in the",
                "order listed, each in all patches at once, from the state that the last one left.",
                "Counts are taken after them all.",
            )
        if self.habitat.table.pulses and not self.flows:
            timing = "Nothing happens between those times."
        else:
            there = "Between any set times there" if self.habitat.table.pulses else "There"
            timing = (
                f"{there} is no time step and no order of updating. Events happen one at a time, "
                "after exponential waiting times, at rates that follow the present state."
            )
        page.say(
            timing,
            "The table gives each event's rate in patch i."
            if self.habitat.colonies
            else "The table gives each event's rate per unit area, so a patch of area A has A "
            "times as much. An event does not happen in a patch that lacks the animals it needs.",
            "The symbols and their values are under Submodels.",
        )
        widths = {"Event": 0.2, "Change": 0.24, "Rate": 0.34, "Young": 0.1, "Settling": 0.1}
        widths["Multiplied by"] = 0.12
        rows = []
        for name, change, rate, young, settling in self.rows:
            by = ", ".join(varying.get(name, ()))
            shown_rate = Math(rate) or "scheduled"
            rows.append((Code(name), change, shown_rate, Math(young), Math(settling), by))
        _table(page, widths, rows)
        page.say(*self._remarks())
        page.equations(self.symbols.lines)
        page.items(interventions(self.scenario))

    def _remarks(self) -> Iterator[str]:
        habitat, printed = (
            self.habitat,
            " ".join([*(x.rate for x in self.rows), *self.symbols.lines]),
        )
        if not self.rows:
            yield "No event has a rate above 0."
        if any(row.young for row in self.rows):
            yield "A kill brings the whole part of its mean number of young, and one more with the"
            yield "chance that remains."
        if "1/A" in printed:
            yield "An animal does not meet itself, so it sees its own kind at their density less"
            yield "1/A, or at 0 if that is more."
        if "[" in printed:
            yield "A test in square brackets is 1 where it holds, and otherwise 0."
        if habitat.colonies:
            yield "A colonist picks one of its patch's links by weight."
            yield "Where it lands, it founds a colony with the chance under Settling, unless its"
            yield "species is there already."
        for species in habitat.table.seekers:
            yield f"Colonists of {habitat.species[species]} choose only among the neighbours where"
            yield "they can settle."
        for species, _, shape in habitat.table.lifespans:
            stage = habitat.community.stages[species]
            law = "fixed time" if math.isinf(shape) else f"gamma time of shape {shape:g}"
            yield f"A colony of {stage.name} ends after a {law}, whose mean is"
            yield f"1 / {stage.key}.extinction."

    def _concepts(self) -> Iterator[str]:
        habitat, scenario = self.habitat, self.scenario
        events = habitat.table.events
        yield "Basic principles. The model is a jump process, with a mean field as given below."
        yield (
            "Emergence. Abundance, its spread over the patches and the times of extinction emerge "
            "from the events."
        )
        yield (
            "Adaptation, objectives, learning and prediction. There are none beyond the rates: "
            "nothing has a memory or an aim, and nothing evolves."
        )
        choosy = [name for s, name in enumerate(habitat.species) if habitat.is_choosy(s)]
        far = (
            f" Dispersing {listing(choosy)} also see densities at a link's far end."
            if choosy
            else ""
        )
        if regional := [event.name for event in events if event.highest is not event.rate]:
            far += f" The occupancy of all patches enters {listing(dict.fromkeys(regional))}."
        if seekers := [habitat.species[species] for species in habitat.table.seekers]:
            far += f" Colonists of {listing(seekers)} know which neighbours have room."
        if wide := [pulse.name for pulse in habitat.table.pulses if pulse.arounds]:
            far += f" The linked patches are read by {listing(wide)}."
        yield f"Sensing. Rates follow the state of the patch.{far}"
        kills = {event.name for event in events if event.kind == "kill"}
        diets = [
            f"{listing(x.name for x in link.predators)} on {listing(x.name for x in link.prey)}"
            for link in habitat.community.links
            if link.name in kills
        ]
        moves = habitat.colonies or any(event.move for event in events)
        moves = moves or any(pulse.move is not None for pulse in habitat.table.pulses)
        feeding = f", with feeding by {'; '.join(diets)}" if diets else ""
        coupling = " Dispersal couples the patches." if moves else ""
        yield f"Interaction. It is through the rates in the table{feeding}.{coupling}"
        random = ["when each event happens"] if self.flows or not habitat.table.pulses else []
        if moves:
            random.append("where dispersers go")
        if habitat.table.pulses:
            random.append("what happens at each set time")
        if scenario.noise:
            random.append("environmental noise")
        if scenario.catastrophe:
            random.append("catastrophes")
        yield f"Stochasticity. Chance decides {listing(random)}."
        yield f"Collectives. {'A colony is one entity.' if habitat.colonies else 'There are none.'}"
        yield (
            f"Observation. Counts are sampled at intervals of {shown(scenario.sample_every)}, and "
            "extinctions at their own times."
        )

    def _initialization(self) -> None:
        habitat = self.habitat
        means, rows = habitat.mean_start(), []
        lives = (habitat.community.lives[name] for name in named_species(self.scenario))
        for stage in (stage for life in lives for stage in life):
            start = means[:, stage.compartments[0]]
            how = "Poisson in each patch" if stage.table.start == "poisson" else "fixed"
            if how == "fixed" and np.any(start % 1):
                how = "placed at random" if habitat.colonies else "fractions are placed at random"
            rows.append((stage.name, f"{start.sum():,.12g}", span(start.round(6)), how))
        self.page.say(
            f"The expected {'colonies' if habitat.colonies else 'individuals'} at time 0:"
        )
        self.page.table({"Of": 0.25, "In all": 0.2, "In a patch": 0.2, "How": 0.35}, rows)
        if habitat.community.food is not None:
            self.page.say("Food starts fresh.")

    def _inputs(self) -> None:
        scenario = self.scenario
        if not scenario.drivers:
            self.page.say("The model uses no input data to represent processes that vary in time.")
        for name, series in scenario.series.items():
            given = scenario.drivers[name].model_dump(exclude_none=True)
            self.page.say(
                f"The driver {name} is a series of {some(len(series.times), 'time')}",
                f"({span(series.times)}), with values of {span(series.values)}. Each holds until",
                f"the next. It is given by {settings(given)}.",
                *series.notes,
            )

    def _submodels(self) -> None:
        page, legend = self.page, [*self.symbols.legend, *self.field.legend]
        page.heading("Values", 2)
        page.table(values.COLUMNS, values.key_rows(self.scenario, legend))
        others = {x.tex: x for x in legend if not x.key or x.key.startswith("drivers.")}
        _table(
            page,
            {"Symbol": 0.2, "Meaning": 0.6, "Value": 0.2},
            [(Math(x.tex.strip("$")), x.meaning, x.value) for x in others.values()],
        )
        page.heading("Mean field", 2)
        limit = (
            "With patches taken as independent"
            if self.habitat.colonies
            else "In the limit of large patches"
        )
        page.say(f"{limit}, the events give these equations.", *self.field.notes)
        page.equations([line.strip("$") for line in self.field.lines])


def interventions(scenario: Scenario) -> Iterator[str]:
    """A sentence or two for each thing that the environment does."""
    for place, season in enumerate(scenario.season):
        yield (
            f"season.{place} multiplies the rate of {season.event} by 1 + "
            f"{shown(season.amplitude)} cos(2π (t − {shown(season.peak)}) / "
            f"{shown(season.period)})."
        )
    for place, noise in enumerate(scenario.noise):
        memory = f"exp(−lag / {shown(noise.memory)})" if noise.memory else "0"
        uses = [f"multiplies the rate of {noise.event}"] if noise.event else []
        uses += [f"is called {noise.name} in the formulas"] if noise.name else []
        yield (
            f"noise.{place} {' and '.join(uses)}. It is a lognormal factor of mean "
            f"1, drawn at intervals of {shown(noise.every)}. Its logarithm has the standard "
            f"deviation {shown(noise.sd)}, and a correlation of {shown(noise.correlation)} "
            f"between patches and of {memory} between draws."
        )
    yield from set_times(scenario)
    for loss in scenario.loss:
        lost = {"patches": loss.patches, "links": loss.links}
        what = " and ".join(named(name, x) for name, x in lost.items() if x)
        until = f", until time {shown(loss.until)}" if loss.until is not None else ""
        dying = " All in a lost patch die." if loss.patches else ""
        yield f"A loss removes {what} at time {shown(loss.time)}{until}.{dying}"
    for blow in scenario.catastrophe:
        reach = (
            f"all within {shown(blow.radius)} of a random patch" if blow.radius else "all patches"
        )
        stages = scenario.community.stages
        deaths = (f"{shown(blow.mortality(x.name, x.species))} for {x.name}" for x in stages)
        yield (
            f"Catastrophes strike {'each patch' if blow.scope == 'local' else reach} at the "
            f"rate {shown(blow.rate)}. The chance of dying in one is {', '.join(deaths)}."
        )


def _table(page: Page, widths: dict[str, float], rows: Sequence[Sequence[str]]) -> None:
    """Without its empty columns."""
    if kept := [any(column) for column in zip(*rows, strict=True)]:
        page.table(dict(compress(widths.items(), kept)), ([*compress(x, kept)] for x in rows))


def _stage(stage: Stage) -> str:
    steps = len(stage.compartments)
    name = "adult" if stage.is_adult else stage.name.partition(".")[2]
    if not stage.is_adult and stage.table.model_dump()["duration"] is None:
        return f"{name} (until a pulse)"
    return name + (f" (in {steps} steps, for an Erlang duration)" if steps > 1 else "")
