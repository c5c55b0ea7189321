"""The table of events as the engines run it: each row's change and rate, in TeX."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from abm.events.colonies import PREDATOR_DIES, PREY_DIES, STATES, colony_rates, next_state
from abm.events.event import Event
from abm.formulas.tree import ZERO, Expr, symbol
from abm.habitat import Habitat
from abm.scenario.event_names import COLONY_EVENTS
from abm.scenario.terms import ITSELF, per_patch
from refugia.presenting.equations import tex
from refugia.presenting.equations.colonies import colony_equations
from refugia.presenting.equations.individuals import Writer
from refugia.presenting.equations.legend import Equations, Symbol
from refugia.presenting.equations.tex import Printer, Sum


class Row(NamedTuple):
    name: str
    change: str  # in words
    rate: str  # in TeX; empty for what is scheduled instead
    young: str = ""  # in TeX: the mean number born of a kill


def event_rows(habitat: Habitat, most: int | None = None) -> tuple[list[Row], Equations]:
    """The rows, or the first `most`; and the lines and legend of the symbols in them."""
    return _colony_rows(habitat) if habitat.colonies else _Finite(habitat).rows(most)


class _Finite(Writer):
    """Rates per unit area in a patch of any size, where an animal does not meet itself."""

    def _value(self, node: Expr) -> Sum:
        if node is not ITSELF:
            return super()._value(node)
        return tex.product(
            tex.atom(f"1/{tex.show(self.area)}", uses=tex.uses(self.area)), self.area
        )

    def rows(self, most: int | None) -> tuple[list[Row], Equations]:
        rows, waiting, names = [], list[str](), self.community.compartments
        for event in self.events[:most]:
            rate, young = self._rate(event), self.print([event.young.mean] if event.young else [])
            change = ", ".join(f"{names[k]} {n:+d}" for k, n in event.change.items() if n)
            change += ", and +1 in patch j" * bool(event.move)
            change += f"; young of {names[event.young.compartment]}" if event.young else ""
            rows.append(
                Row(event.name, change.replace("-", "−"), tex.show(rate), *map(tex.show, young))
            )
            waiting += tex.uses(rate, *young)
        lines, used = list[str](), dict[str, None]()
        for name in waiting:  # which grows, as one aside uses another
            if name not in used and name in self.asides:
                lines += tex.equation(name, self.asides[name])
                waiting += tex.uses(self.asides[name])
            used[name] = None
        return rows, Equations(tuple(lines), tuple(self.legend[name] for name in used))

    def _rate(self, event: Event) -> Sum:
        if event.move:
            return self.asides[tex.uses(self._dispersal(event, event.move))[0]]
        return self._flow(event, event.each)


def _colony_rows(habitat: Habitat) -> tuple[list[Row], Equations]:
    r, papers = (
        habitat.rates,
        {each.key: each.tex.strip("$") for each in colony_equations(habitat).legend},
    )
    meanings = {
        "H_i": f"1 if patch i holds prey{' alone' * r.exclusive}, and otherwise 0",
        "P_i": "1 if patch i holds predators, and otherwise 0",
        r"\bar{H}": "fraction of all patches with prey",
        r"\bar{P}": "fraction of all patches with predators",
    }

    def term(key: str) -> Expr:
        if key not in papers or not np.any(per_patch(habitat.scenario, key)):
            return ZERO
        species = key.removesuffix(".colonization")
        if species not in habitat.landscape.sending:
            return symbol(papers[key])
        share = rf"\ell_{{{tex.text(species)}}}"
        absolute = species in habitat.landscape.absolute
        meanings[share] = "summed weight of i's links" if absolute else "share that leave"
        return symbol(papers[key]) * symbol(share)

    def meaning(node: Expr, _: list[Sum]) -> Sum | None:
        return tex.atom(str(node.label), uses=[str(node.label)]) if node.op == "symbol" else None

    terms = {key.replace(".", "_"): term(key) for key in COLONY_EVENTS}
    written = replace(r, **terms, escape=term("prey.escape"))  # type: ignore[arg-type]
    formulas = colony_rates(written, *map(symbol, [*meanings][:4]))
    rates = Printer(meaning, lambda terms: terms)(formulas)
    scheduled = PREDATOR_DIES if r.shape else None
    rows = [
        Row(name, _transitions(habitat, event), tex.show(rate) * (event != scheduled))
        for event, (name, rate) in enumerate(zip(COLONY_EVENTS, rates, strict=True))
        if rate
    ]
    used = [Symbol.of(name, meanings[name]) for name in tex.uses(*rates) if name in meanings]
    return rows, Equations((), tuple(used))


def _transitions(habitat: Habitat, event: int) -> str:
    exclusive = habitat.rates.exclusive
    names = ("empty", "prey", "invaded") if exclusive else ("empty", "prey", "predators", "both")
    place = "patch i" if event >= PREY_DIES else "the patch that the colonist reaches"
    steps = ((state, next_state(exclusive, event, state)) for state in STATES[: len(names)])
    if event == PREY_DIES and not habitat.rates.regional:
        steps = (step for step in steps if names[step[0]] == "both")
    elif event == PREDATOR_DIES and not habitat.rates.regional:
        steps = (step for step in steps if names[step[0]] != "both")
    return f"{place}: {', '.join(f'{names[a]} → {names[b]}' for a, b in steps if a != b)}"
