"""A patch is a compartment. An event is a reaction in each patch, or on each link."""

from __future__ import annotations

import keyword
import math
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from xml.sax.saxutils import escape

import numpy as np
import tomli_w

from refugia.abm.environment import NewHabitat, PulseDue, Timeline
from refugia.abm.events.event import CEILING, OPEN, WIDTH, Event, Move
from refugia.abm.events.pulses import Pulse
from refugia.abm.formulas.own_functions import OwnFunction
from refugia.abm.formulas.program import evaluate
from refugia.abm.formulas.tree import ONE, ZERO, Expr, apply, fold, leaves, number, symbol
from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.sbml import document
from refugia.abm.scenario.sbml.document import Names, Part
from refugia.abm.scenario.sbml.mathml import TIME
from refugia.abm.scenario.sbml.reader import KEPT_IF_EDITED
from refugia.abm.scenario.terms import AREA, ITSELF
from refugia.landscapes.inputs.errors import InputError, refused, within
from refugia.presenting.sbml.laws import Laws, worked_out
from refugia.presenting.sbml.pulses import Stock, stocks_of

MAX_REACTIONS = 5000
MAX_STEPS = 2000  # of releases and drivers
MOST_ROUNDING = 0.05  # of a species' starting total
# What libSBML's notation, or a simulator written in Python, would take for something else.
RESERVED = (
    *("time", "t", "vol", "pi", "avogadro", "exponentiale", "true", "false", "inf", "infinity"),
    *("nan", "notanumber", *keyword.kwlist),
)
NOT_IN_XML = re.compile("[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def _obstacles(habitat: Habitat) -> Iterator[str]:
    scenario, table = habitat.scenario, habitat.table
    if habitat.colonies:
        yield "colonies, which are states of patches and not counts"
    for name, why in {
        "catastrophe": "which kills a random number at a random time",
        "noise": "which draws rates at random",
        "loss": "which changes the landscape",
    }.items():
        if getattr(scenario, name):
            yield f"[[{name}]], {why}"
    for stage in habitat.community.stages:
        if stage.table.start == "poisson":
            yield f'{stage.key}.start = "poisson", as starting amounts are fixed'
    for event in table.events:
        formulas = [event.rate, event.move.willingness if event.move else ONE]
        for function in leaves(formulas, "call"):
            if isinstance(function, OwnFunction):
                yield f"{function.key}, a Python function (write it as a formula)"
        mean = [event.young.mean] if event.young else []
        if leaves(mean, "count") or any(
            str(x).startswith("drivers.") for x in leaves(mean, "symbol")
        ):
            yield f"the conversion of '{event.name}', which changes during a run"


class Writer:
    """`text` is the file. `species` gives, for each column of results, the ids that it sums."""

    def __init__(self, scenario: Scenario) -> None:
        self.libsbml, self.scenario = document.library(), scenario
        self.habitat = habitat = Habitat(scenario)
        if obstacles := dict.fromkeys(_obstacles(habitat)):
            raise InputError(f"SBML cannot hold {'; or '.join(obstacles)}.")
        links = [habitat.links[x.move.species].count for x in habitat.table.events if x.move]
        local = max(len(habitat.table.events) - len(links), len(habitat.community.compartments))
        if sum(links) + local * habitat.size > MAX_REACTIONS:
            raise refused(
                "landscape",
                f"SBML needs a reaction for each event in each patch and on each link, "
                f"and that is over the limit of {MAX_REACTIONS:,}. Use fewer patches or links.",
            )
        self.file = self.libsbml.SBMLDocument(3, 2)
        self.model, self.names = self.file.createModel(), Names(RESERVED)
        self.notes: list[str] = []
        self.parameters: dict[
            tuple[str, int | None], Expr
        ] = {}  # by symbol, and patch if it has its own
        self.values: dict[str, float] = {}  # by id, of those that never change
        self.ids = [  # by patch and compartment
            [self._id(name, patch) for name in habitat.community.compartments]
            for patch in range(habitat.size)
        ]
        self.patches = [self._id("patch", patch) for patch in range(habitat.size)]
        self.laws = Laws({symbol(own) for row in self.ids for own in row}, self.values)
        self.species = {
            column: [row[k] for row in self.ids for k in np.flatnonzero(counted)]
            for column, counted in zip(habitat.columns, habitat.community.readout, strict=True)
        }
        self._populate()
        for event in habitat.table.events:
            with within(event.name):
                self._moves(event, event.move) if event.move else self._within_patches(event)
        self._schedule()
        self.reactions: int = self.model.getNumReactions()
        self.text = self._annotated()

    def _id(self, name: str, *patches: int | None) -> str:
        ids = self.habitat.landscape.ids
        words = [name, *(ids[p] for p in patches if p is not None and len(ids) > 1)]
        plain = unicodedata.normalize("NFKD", "_".join(words)).encode("ascii", "ignore").decode()
        return self.names.new(re.sub(r"^(?=\d|$)|\W+", "_", plain))

    def _populate(self) -> None:
        habitat, model = self.habitat, self.model
        model.setId(self._id("refugia_model"))
        model.setName(NOT_IN_XML.sub(" ", self.scenario.title))
        model.setSubstanceUnits("item")
        model.setExtentUnits("item")
        means = habitat.mean_start()
        starts = np.diff(np.floor(means.cumsum(axis=0) + 0.5), axis=0, prepend=0.0)
        for k in np.flatnonzero((starts != means).any(axis=0)):
            if abs(starts[:, k].sum() / means[:, k].sum() - 1) > MOST_ROUNDING:
                stage = next(x for x in habitat.community.stages if k in x.compartments)
                raise refused(
                    f"{stage.key}.initial",
                    f"gives {means[:, k].sum():.3g} animals, and SBML cannot "
                    "draw the fraction anew in each run. Make it whole, or raise landscape.area.",
                )
            self.notes.append(
                f"The start of {habitat.community.compartments[k]} is rounded to whole animals, "
                f"{starts[:, k].sum():,.0f} in all. Refugia rounds it anew in each run."
            )
        for patch, own in enumerate(self.patches):
            self.values[own] = float(habitat.landscape.areas[patch])
            _fill(
                model.createCompartment(),
                Id=own,
                Size=self.values[own],
                SpatialDimensions=2,
                Constant=True,
            )
            for species, amount in zip(self.ids[patch], starts[patch].tolist(), strict=True):
                _fill(
                    model.createSpecies(), Id=species, Compartment=own, InitialAmount=amount,
                    HasOnlySubstanceUnits=True, BoundaryCondition=False, Constant=False,
                )  # fmt: skip

    # Formulas.

    def _in_patch(self, formula: Expr, patch: int, inputs: tuple[Expr, ...] = ()) -> Expr:
        def visit(node: Expr, args: list[Expr]) -> Expr:
            if isinstance(node.label, int):
                return (
                    inputs[node.label]
                    if node.op == "input"
                    else symbol(self.ids[patch][node.label])
                )
            if node.op == "symbol":
                return self._symbol(node, patch)
            if node.op == "rint":  # the portions of fresh food
                return number(self._value(node, patch))
            return args[0] if node.op == "named" else worked_out(node, args)

        return fold([formula], visit)[0]

    def _value(self, formula: Expr, patch: int) -> float:
        return _at(evaluate([formula], self.habitat.values)[0], patch)

    def _symbol(self, node: Expr, patch: int) -> Expr:
        key = str(node.label)
        (table, _, name), values = key.partition("."), self.habitat.values[key]
        if node is AREA:
            return symbol(self.patches[patch])
        if table == "season":
            season = self.scenario.season[int(name)]
            return 1 + season.amplitude * apply(
                "cos", 2 * math.pi / season.period * (TIME - season.peak)
            )
        if node in (ITSELF, OPEN, CEILING, WIDTH) or "#" in key:  # the ceiling cancels
            return number(_at(values, patch))
        is_driver = table == "drivers"
        varies = self.scenario.series[name].values.ndim > 1 if is_driver else np.ndim(values)
        if (slot := (key, patch if varies else None)) not in self.parameters:
            short = name if table in ("parameters", "drivers", "columns", "species") else key
            own, value = self._id(short, slot[1]), _at(values, patch)
            _fill(self.model.createParameter(), Id=own, Value=value, Constant=not is_driver)
            self.parameters[slot] = symbol(own)
            self.values.update({} if is_driver else {own: value})
        return self.parameters[slot]

    def _math(self, text: str) -> Part:
        return self.libsbml.parseL3FormulaWithModel(text, self.model)

    # Reactions.

    def _within_patches(self, event: Event) -> None:
        for patch, ids in enumerate(self.ids):
            rate = self._in_patch(event.rate, patch)
            change = Counter({ids[k]: added for k, added in event.change.items()})
            actors = [ids[k] for k in event.actors]
            if event.young is None:
                self._reaction(self._id(f"{event.name}_event", patch), rate, change, actors)
                continue
            fewer = math.floor(mean := self._value(event.young.mean, patch))
            coin = self._in_patch(event.young.mean, patch) - fewer if mean > fewer else ZERO
            for young, chance in (fewer, 1 - coin), (fewer + 1, coin):
                born = Counter(change)
                born[ids[event.young.compartment]] += young
                own = self._id(f"{event.name}_{young}_young", patch)
                self._reaction(own, chance * rate, born, actors)

    def _moves(self, event: Event, move: Move) -> None:
        links, (k,) = self.habitat.links[move.species].written_out(), event.actors
        survival = np.ones(len(links.target)) if links.survival is None else links.survival
        columns = links.source, links.target, links.share, survival
        for here, there, share, alive in zip(*(x.tolist() for x in columns), strict=True):
            seen = tuple(self._in_patch(x, there) for x in move.sees)
            rate = share * self._in_patch(event.rate * move.willingness, here, seen)
            leaves_here = {self.ids[here][k]: -1}
            own = self._id(event.name, here, there)
            self._reaction(own, alive * rate, leaves_here | {self.ids[there][k]: 1}, [])
            self._reaction(self._id(f"{own}_fatal"), (1 - alive) * rate, leaves_here, [])

    def _reaction(self, own: str, rate: Expr, change: Mapping[str, int], actors: list[str]) -> None:
        if rate is ZERO or not any(change.values()):
            return
        reaction = _fill(self.model.createReaction(), Id=own, Reversible=False)
        taken = {name: -added for name, added in change.items() if added < 0}
        if len(actors) == 1:  # so that a birth reads X → 2 X
            taken.setdefault(actors[0], 1)
        made = {name: taken.get(name, 0) + change.get(name, 0) for name in {**taken, **change}}
        for create, side in (reaction.createReactant, taken), (reaction.createProduct, made):
            for name in filter(side.get, side):
                _fill(create(), Species=name, Stoichiometry=side[name], Constant=True)
        for name in map(str, leaves([rate], "symbol")):
            if symbol(name) in self.laws.counts and not (taken.get(name) or made.get(name)):
                reaction.createModifier().setSpecies(name)
        reaction.createKineticLaw().setMath(self._math(self.laws.text(rate)))

    # Releases and drivers.

    def _schedule(self) -> None:
        timeline, steps = Timeline(self.habitat), 0
        released: dict[float, dict[str, Stock]] = defaultdict(dict)
        due: dict[float, dict[str, str]] = defaultdict(dict)
        while (time := timeline.next_time) <= self.scenario.t_end:
            if (steps := steps + 1) > MAX_STEPS:
                raise InputError(
                    f"release and drivers: their steps are over the limit of {MAX_STEPS:,} for "
                    "SBML. Lower t_end."
                )
            if isinstance(step := timeline.pop(), PulseDue):
                self._pulse(self.habitat.table.pulses[step.which], released[time])
            elif isinstance(step, NewHabitat):
                for (key, patch), driver in self.parameters.items():
                    if key.startswith("drivers."):
                        due[time][str(driver.label)] = repr(
                            _at(step.habitat.values[key], patch or 0)
                        )
        due.pop(0.0, None)
        for own, (is_kept, animals) in released.pop(0.0, {}).items():
            species = self.model.getSpecies(own)
            species.setInitialAmount(species.getInitialAmount() * is_kept + animals)
        for time, stocks in released.items():
            for own, (is_kept, animals) in stocks.items():
                due[time][own] = f"{own} + {animals!r}" if is_kept else repr(animals)
        for time, assignments in sorted(due.items()):
            event = _fill(
                self.model.createEvent(), Id=self._id("step"), UseValuesFromTriggerTime=True
            )
            _fill(
                event.createTrigger(),
                Math=self._math(f"time >= {time!r}"),
                InitialValue=False,
                Persistent=True,
            )
            for own, formula in assignments.items():
                _fill(event.createEventAssignment(), Variable=own, Math=self._math(formula))
        if due:
            self.notes.append(
                "Releases and drivers are SBML events, up to t_end. Not every simulator runs those."
            )
        if self.scenario.season:
            self.notes.append(
                "Seasons make rates depend on time, which many simulators only approximate."
            )

    def _pulse(self, pulse: Pulse, stocks: dict[str, Stock]) -> None:
        """Add a release to what is done to each species at its moment."""
        for patch, k, stock in stocks_of(self.habitat, pulse):
            own = self.ids[patch][k]
            before = stocks.get(own, Stock(True, 0.0)) if stock.is_kept else Stock(False, 0.0)
            stocks[own] = before._replace(animals=before.animals + stock.animals)

    def _annotated(self) -> str:
        """With the scenario in an annotation, unless it reads files, which would not go with it."""
        scenario, write = self.scenario, self.libsbml.writeSBMLToString
        if scenario.landscape.files() or any(driver.path for driver in scenario.drivers.values()):
            own, digest = tomli_w.dumps({key: scenario.get(key) for key in KEPT_IF_EDITED}), ""
            self.notes.append(
                "The scenario reads files, so this one comes back in as plain reactions."
            )
        else:
            own = NOT_IN_XML.sub(lambda found: f"\\u{ord(found[0]):04x}", scenario.to_toml())
            digest = document.digest(document.checked(write(self.file), "the model"), own)
        note = (
            f'<scenario xmlns="{document.NAMESPACE}" digest="{digest}">\n{escape(own)}</scenario>'
        )
        # Put in as text, since libSBML would read a user's "&amp;" as "&".
        head, start, rest = str(write(self.file)).partition("    <listOfCompartments>")
        text = f"{head}    <annotation>{note}</annotation>\n{start}{rest}"
        document.checked(text, "the model")
        return text


def _at(values: object, patch: int) -> float:
    array = np.asarray(values, float)
    return float(array[patch] if array.ndim else array)


def _fill(part: Part, **attributes: object) -> Part:
    for name, value in attributes.items():
        getattr(part, f"set{name}")(value)
    return part
