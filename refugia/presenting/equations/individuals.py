"""The equations of individuals: each event's rate times its change, in large patches."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from refugia.abm.events.event import WIDTH, Event, Move
from refugia.abm.events.pulses import Pulse
from refugia.abm.formulas import tree
from refugia.abm.formulas.own_functions import OwnFunction
from refugia.abm.formulas.program import evaluate
from refugia.abm.formulas.tree import ONE, ZERO, Expr, count, total
from refugia.abm.habitat import Habitat
from refugia.abm.scenario.community import Stage
from refugia.abm.scenario.in_use import named_species
from refugia.abm.scenario.terms import AREA, ITSELF, heads
from refugia.presenting.equations import tex
from refugia.presenting.equations.legend import Equations
from refugia.presenting.equations.notation import Notation, subscripted
from refugia.presenting.equations.tex import UNITY, Printer, Sum, Term

# The papers' letters for a density, and for those that move.
LETTERS = {"prey": ("h", "M"), "predator": ("p", "N")}
# The parts of a rate that get a symbol and a line of their own.
ASIDES = {
    "exposed": ("x", "density of {} that predators can reach"),
    "hunger": ("u", "hunger of {}"),
    "kills": ("f", "kills per predator: {}"),
}


def individual_equations(habitat: Habitat, most_lines: float) -> Equations:
    return Writer(habitat).equations(most_lines)


class Writer(Notation):
    def __init__(self, habitat: Habitat) -> None:
        formulas = [x for event in habitat.table.events for x in _formulas(event)]
        super().__init__(habitat, formulas, dict(_owners(habitat)), by_patch=habitat.size > 1)
        for node in tree.nodes(formulas):
            if isinstance(node.label, tuple) and node.label[0] in ASIDES:
                self.sharers[ASIDES[node.label[0]][0]] += not self._only_food(node)
        self.counted = self._densities(self.i)
        self.print = Printer(self._meaning, self.abbreviate, tex.factors(self.area)[0])
        self.inputs: Sequence[Sum] = ()  # what a mover sees at the far end of a link

    def equations(self, most_lines: float) -> Equations:
        changes, moves = self._changes()
        unnamed = {*self.community.species} - {*named_species(self.habitat.scenario)}
        names = self.community.compartments
        lines: list[str] = []
        used: dict[str, None] = {}
        asides: list[str] = []
        notes = []
        for k, name in enumerate(names if self.events or not self.habitat.table.pulses else ()):
            if name in unnamed:
                continue
            if len(lines) + len(asides) >= most_lines:
                notes.append(f"To save room, the {len(names) - k} from {name} on are left out.")
                break
            density = self.counted[count(k)]
            gains_first = sorted(changes[k], key=lambda term: -term.sign)
            change = (*self._logistic(gains_first, density), *moves[k])
            lines += tex.equation(rf"\dfrac{{d{tex.show(density)}}}{{dt}}", change)
            asides += self.follow(tex.uses(density, change), used)
        shown = []
        for pulse in self._pulses():
            if len(lines) + len(asides) >= most_lines:
                notes.append(f"To save room, the pulses from {pulse.name} on are left out.")
                break
            shown.append(pulse.name)
            for k, after in self._pulsed(pulse).items():
                density = self.counted[count(k)]
                lines += tex.equation(f"{tex.show(density)}^{{+}}", after)
                asides += self.follow(tex.uses(density, after), used)
        if shown:
            notes.append(f"A raised + marks the value after a pulse. In order: {', '.join(shown)}.")
        if any("[" in line for line in lines + asides):
            notes.append("A test in square brackets is 1 where it holds, and otherwise 0.")
        return Equations((*lines, *asides), self.explained(used), tuple(notes))

    # The symbols.

    def _densities(self, patch: str) -> dict[Expr, Sum]:
        """By the count of a compartment, a stage or a species, the symbol for its density."""
        community, found = self.community, {}
        where = f" in patch {patch}" if patch else ""

        def density(tag: str, whose: str, step: str = "") -> Sum:
            name = (
                subscripted(tag, patch) if tag in ("h", "p") else subscripted("n", tag, step, patch)
            )
            which = f"{whose}, step {step}" if step else whose
            return self.symbol(name, f"density of {which}{where}")

        def add_up(stages: Sequence[Stage], whole: Sum, parts: Sequence[Expr]) -> None:
            found[heads(stages)] = whole
            if patch == self.i:
                self.asides[tex.show(whole)] = tuple(found[part][0] for part in parts)

        for species, life in community.lives.items():
            for stage in life:
                owner, steps = self.owners[stage.key], [*map(count, stage.compartments)]
                if steps[1:]:
                    found |= {x: density(*owner, str(n)) for n, x in enumerate(steps, 1)}
                    add_up([stage], density(*owner), steps)
                else:
                    found[steps[0]] = density(*owner)
            if life[1:]:
                tag = LETTERS[species][0] if species in LETTERS else tex.text(species)
                add_up(life, density(tag, species), [heads([stage]) for stage in life])
        if community.food is not None:
            found[count(community.food)] = self.symbol(subscripted("z", patch), f"food{where}")
        return found

    # What the parts of a rate mean in the limit.

    def _meaning(self, node: Expr, args: list[Sum]) -> Sum | None:
        if node in self.counted:
            return tex.product(self.counted[node], self.area)
        if node.op == "count" and node.label not in range(len(self.community.compartments)):
            return ()  # it is within `overall` or `around`
        if node.op == "symbol":
            return self.value(node)
        if node.op == "input" and isinstance(node.label, int):
            return self.inputs[node.label]
        if isinstance(node.label, OwnFunction):
            name = self.key(node.label.key)
            called = self.print.function(tex.show(name), *args)
            return tex.atom(tex.show(called), uses=tex.uses(name, called))
        if isinstance(node.label, tuple):
            return self._named(node, args[0])
        return self._without_guards(node, args)

    def _named(self, node: Expr, terms: Sum) -> Sum | None:
        assert isinstance(node.label, tuple)
        role, whose = node.label
        if role == "overall":
            name = subscripted(r"\bar{n}", tex.text(whose))
            return self.symbol(name, f"density of {whose} over the whole landscape")
        if role == "around":
            return self.around(int(whose), self.print([self.arounds[int(whose)].formula])[0])
        if role not in ASIDES or not terms:
            return None
        is_short = len(terms) == 1 and all(power > 0 for power in terms[0].powers.values())
        if (role == "kills" and is_short) or self._only_food(node):
            return None
        place, _, stage = whose.rpartition(" ")
        tag, words = self.owners[self.community.one("", stage).key]
        if place:
            (link,) = (link for link in self.community.links if link.key == place)
            owner = self.owners[place][0]
            tag = f"{owner},{tag}" if len(link.predators) > 1 else owner
            words = f"{stage} on {', '.join(prey.name for prey in link.prey)}"
        letter, meaning = ASIDES[role]
        name = subscripted(letter, tag * (self.sharers[letter] > 1), self.i)
        return self.aside(name, meaning.format(words), terms)

    def _only_food(self, node: Expr) -> bool:
        return tree.leaves([node], "count") == [self.community.food]

    def _without_guards(self, node: Expr, args: list[Sum]) -> Sum | None:
        """The engines' care over 0/0, rounding and precision, which a reader does not need.

        A user's numbers are symbols, so none of these patterns is in a user's formula.
        """
        if not node.args:
            return None
        first, last = node.args[0], node.args[-1]
        if node.op == "where" and first.op == "<" and first.args[0] is ZERO:
            return args[1]
        if node.op == "max" and last is ZERO and self._never_negative(first):
            return args[0]
        if node.op == "rint" or (node.op == "max" and last is ONE):  # whole portions of food
            return args[0]
        if node.op == "min" and first.op == "/" and first.args[1] is WIDTH:
            more, less = self.print(first.args[0].args[0].args)
            return self.print.test(more, ">", less)
        if node.op == "min" and last.op == "number":
            return args[0]
        if node.op == "expm1" and first.op == "*" and first.args[1].op == "log1p":
            exponent, step = self.print([first.args[0], first.args[1].args[0]])
            return self.print.power((UNITY, *step), exponent) + tex.number(-1)
        return None

    def _never_negative(self, x: Expr) -> bool:
        if x.op == "-" and x.args[1] is ITSELF:
            return True
        if self._only_food(x):  # which only a user's event can raise above fresh
            return not any("food" in event.change for event in self.habitat.scenario.event)
        changes = any(
            part.op in ("count", "input") or str(part.label).startswith("drivers.")
            for part in tree.nodes([x])
        )
        return not changes and bool(np.all(evaluate([x], self.values)[0] >= 0))

    # The lines.

    def _flow(self, event: Event, each: Expr) -> Sum:
        """The event's rate in unit area, with a term for each term of `each`."""
        actors = total(map(count, event.actors)) / AREA if event.actors else ONE
        flow, *rest = self.print([each, *event.factors, actors])
        for factor in rest:
            flow = tex.product(flow, (self.print.single(factor),))
        return flow

    def _changes(self) -> tuple[dict[int, list[Term]], dict[int, list[Term]]]:
        """By compartment, what happens within the patch, and what between patches."""
        changes: dict[int, list[Term]] = defaultdict(list)
        moves: dict[int, list[Term]] = defaultdict(list)
        fed = set()
        for event in self.events:
            if event.move:
                moves[event.actors[0]] += self._dispersal(event, event.move)
                continue
            flow = self._flow(event, event.each)
            for k, added in event.change.items():
                changes[k] += tex.product(tex.number(added), flow)
            if event.young and (event.name, event.actors) not in fed:
                fed.add((event.name, event.actors))  # one term for all the kinds of victim
                births = self._flow(event, event.young.mean * _kills(event))
                changes[event.young.compartment] += births
        return changes, moves

    def _pulses(self) -> list[Pulse]:
        """Releases change no equation, and are only named."""
        return list(self.habitat.table.pulses[len(self.habitat.scenario.release) :])

    def _pulsed(self, pulse: Pulse) -> dict[int, Sum]:
        """By compartment, its density after the pulse."""
        acts = pulse.acts
        if acts is not ONE and acts.op not in tex.RELATIONS:
            acts = tree.apply("!=", acts, 0)
        chosen = acts * pulse.chance
        heads_or_one = total(map(count, pulse.actors)) if pulse.actors else ONE
        changes: dict[int, Sum] = defaultdict(tuple)
        for k, amount in (*pulse.asked.items(), *pulse.young.items()):
            changes[k] += self.print([amount * chosen * heads_or_one / AREA])[0]
        for k in pulse.actors if pulse.removes or pulse.move is not None else ():
            (going,) = self.print([chosen * count(k) / AREA])
            changes[k] = (*tex.negated(going), *changes[k])
            if pulse.move is not None:
                changes[k] += self._arriving(pulse, k, going)
        return {k: tex.cancelled((*self.counted[count(k)], *x)) for k, x in sorted(changes.items())}

    def _arriving(self, pulse: Pulse, k: int, going: Sum) -> Sum:
        tags = (
            tex.text(pulse.name),
            str(k - pulse.actors.start + 1) if len(pulse.actors) > 1 else "",
        )
        own = self.aside(
            subscripted("M", *tags, "i"), f"those that leave patch i at {pulse.name}", going
        )
        share = self.symbol("w_{ji}", "share of those that leave patch j which reach i")
        ratio = r"\dfrac{A_j}{A_i}\," if np.ptp(self.habitat.landscape.areas) else ""
        written = rf"\sum_j {ratio}w_{{ji}}\,{subscripted('M', *tags, 'j')}"
        return tex.atom(written, uses=tex.uses(own, share, self.area if ratio else ()))

    def _dispersal(self, event: Event, move: Move) -> Sum:
        (k,) = event.actors
        (stage,) = (stage for stage in self.community.stages if k in stage.compartments)
        tag, whose = self.owners[stage.key]
        step = str(k - stage.compartments[0] + 1) * (len(stage.compartments) > 1)
        out, back = (
            subscripted(LETTERS[whose][1], way)
            if whose in LETTERS
            else subscripted("M", tag, step, way)
            for way in ("ij", "ji")
        )
        here, self.counted = self.counted, self._densities("j")
        self.inputs, self.counted = self.print(move.sees), here
        share = self.symbol("w_{ij}", "share of patch i's dispersers that head for j")
        leading = tex.atom(tex.show(share), tex.NUMBER, tex.uses(share))
        (rate,) = self.print([event.rate * move.willingness / AREA])
        flow = self.print.times(leading, rate)
        used = [*tex.uses(self.aside(out, f"{whose} that set out from patch i for j", flow))]
        if self.habitat.links[move.species].survival is not None:
            used += tex.uses(self.symbol(r"\sigma_{ji}", "chance of arriving alive"))
            back = rf"\sigma_{{ji}}\,{back}"
        if np.ptp(self.habitat.landscape.areas):
            used += tex.uses(self.area)
            back = rf"\dfrac{{A_j}}{{A_i}}\,{back}"
        return tex.atom(rf"\sum_j ({back} - {out})", uses=used)

    def _logistic(self, terms: list[Term], density: Sum) -> Sum:
        """Gathers b n − m n − (b − m) n²/K into the form that ecologists know."""
        for term in terms:
            for factor in (factor for factor, power in term.powers.items() if power == -1):
                if factor.tex in self.legend and self.legend[factor.tex].key.endswith(".capacity"):
                    crowding = density[0].times(Term(-1, {factor: -1}))
                    growth = term.times(crowding, -1)
                    parts: Sum = (growth,)
                    for net in (net for net in growth.powers if net.bracketed):
                        parts = tex.product(net.bracketed, (growth.times(Term(1, {net: -1})),))
                    rest = [other for other in terms if other not in (term, *parts)]
                    if len(rest) + len(parts) + 1 == len(terms) and all(x in terms for x in parts):
                        return (*self.print.times((growth,), (UNITY, crowding)), *rest)
        return tuple(terms)


def _owners(habitat: Habitat) -> Iterator[tuple[str, tuple[str, str]]]:
    """For each table's key, its subscript and its name in words."""
    community, given = habitat.community, habitat.scenario
    endings = Counter(name.rpartition(".")[2] for name in community.columns)
    for stage in community.stages:
        ending = stage.name.rpartition(".")[2]
        short = tex.text(ending if endings[ending] == 1 else stage.name)
        is_whole = len(community.lives[stage.species]) == 1
        tag = LETTERS[stage.name][0] if is_whole and stage.name in LETTERS else short
        yield stage.key, (tag, stage.name)
    for place, link in enumerate(community.links, 1):
        sides = (", ".join(s.name for s in side) for side in (link.predators, link.prey))
        yield link.key, (str(place), " on ".join(sides))
    for place, event in enumerate(given.event):
        yield f"event.{place}", (str(place + 1), event.name or f"event.{place}")
    yield "food", ("z", "food")


def _formulas(event: Event) -> Iterator[Expr]:
    yield event.rate
    if event.young:
        yield event.young.mean
    if event.move:
        yield event.move.willingness


def _kills(event: Event) -> Expr:
    """A predator's kills on the whole link, of which this event takes one compartment's."""
    labelled = (x for x in tree.nodes([event.each]) if isinstance(x.label, tuple))
    return next(x for x in labelled if isinstance(x.label, tuple) and x.label[0] == "kills")
