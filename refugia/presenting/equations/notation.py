"""The symbols in which a scenario's formulas are written."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from refugia.abm.events.event import OPEN
from refugia.abm.events.table import factors
from refugia.abm.formulas import tree
from refugia.abm.formulas.own_functions import OwnFunction
from refugia.abm.formulas.tree import Expr
from refugia.abm.habitat import Habitat
from refugia.abm.routes import summed_around
from refugia.abm.scenario.tables import rate_keys
from refugia.abm.scenario.terms import AREA, ITSELF
from refugia.presenting.equations import tex
from refugia.presenting.equations.legend import Symbol
from refugia.presenting.equations.tex import STEADY, UNITY, Sum


def subscripted(letter: str, *subscripts: str) -> str:
    below = ",".join(filter(None, subscripts))
    return f"{letter}_{{{below}}}" if len(below) > 1 else f"{letter}_{below}" if below else letter


class Notation:
    """Every symbol is entered as it is made, and only those that reach a line are explained."""

    def __init__(
        self,
        habitat: Habitat,
        formulas: Iterable[Expr],
        owners: Mapping[str, tuple[str, str]],
        by_patch: bool,
    ) -> None:
        """`owners` has a subscript and a name in words for each table's key."""
        self.habitat, self.community, self.owners = habitat, habitat.community, owners
        self.events, self.values = habitat.table.events, habitat.table.values
        self.i = "i" if by_patch else ""
        self.arounds = {k: x for pulse in habitat.table.pulses for k, x in pulse.arounds.items()}
        self.legend: dict[str, Symbol] = {}
        self.asides: dict[str, Sum] = {}  # by symbol
        self.parts: dict[str, Sum] = {}  # the symbols for large parts, by their TeX
        self.keys = {rate.key: rate for rate in rate_keys(habitat.scenario)}
        self.unvarying = {OPEN, *map(tree.symbol, chain(*factors(habitat.scenario).values()))}
        self.area = self.symbol(subscripted("A", self.i), "patch area", "", habitat.landscape.areas)

        # How many keys want each letter. One that is alone needs no subscript.
        parts = tree.nodes(formulas)
        used = {x.label.key if isinstance(x.label, OwnFunction) else x.label for x in parts}
        self.sharers = Counter(x.about.symbol or "v" for x in self.keys.values() if x.key in used)

    def symbol(
        self, name: str, meaning: str, key: str = "", values: ArrayLike | None = None
    ) -> Sum:
        self.legend[name] = Symbol.of(name, meaning, key, values)
        return tex.atom(name, tex.CHANGING if values is None else STEADY, [name])

    def aside(self, name: str, meaning: str, terms: Sum) -> Sum:
        """A symbol that gets a line of its own."""
        self.asides[name] = terms
        return self.symbol(name, meaning)

    def abbreviate(self, terms: Sum) -> Sum:
        if (shown := tex.show(terms)) not in self.parts:
            name = subscripted("S", str(len(self.parts) + 1), self.i)
            self.parts[shown] = self.aside(name, "a part that is written out below", terms)
        return self.parts[shown]

    def follow(self, symbols: Iterable[str], used: dict[str, None]) -> Iterator[str]:
        """Add these to the symbols that are `used`, and give the lines of any new asides."""
        waiting = list(symbols)
        for name in waiting:  # which grows, as one aside uses another
            if name not in used and name in self.asides:
                yield from tex.equation(name, self.asides[name])
                waiting += tex.uses(self.asides[name])
            used[name] = None

    def explained(self, used: Mapping[str, None]) -> tuple[Symbol, ...]:
        """The variables, and then what has a value."""
        legend = (symbol for name, symbol in self.legend.items() if name in used)
        return tuple(sorted(legend, key=lambda symbol: bool(symbol.value)))

    def around(self, place: int, summed: Sum) -> Sum:
        """One of the sums over the patches that link to this one, of what is `summed`."""
        tag = str(sorted(self.arounds).index(place) + 1) if len(self.arounds) > 1 else ""
        arrivals = self.arounds[place].arrivals
        if not self.i:
            reach = summed_around(
                self.habitat.links[self.arounds[place].species],
                arrivals,
                np.ones(self.habitat.size),
            )
            weight = tex.number(round(float(reach[0]), 9))
            return tex.product(weight, summed)
        what = "colonists that patch i sends" if arrivals else "what the neighbours of patch i sum"
        own = self.aside(subscripted("F", tag, "i"), what, summed)
        if arrivals:
            weight = self.symbol("w_{ji}", "share of patch j's colonists that reach i")
        else:
            weight = self.symbol("W_{ji}", "weight of the link from patch j to i")
        written = rf"(\sum_j {tex.show(weight)}\,{subscripted('F', tag, 'j')})"
        return tex.atom(written, uses=tex.uses(own, weight))

    def _patch(self, values: ArrayLike | None) -> str:
        """The subscript of a value that differs between patches."""
        return self.i if values is not None and np.ptp(values) else ""

    def key(self, key: str) -> Sum:
        rate = self.keys[key]
        letter, (tag, whose) = rate.about.symbol or "v", self.owners[key.rpartition(".")[0]]
        name = subscripted(
            letter, tag if self.sharers[letter] > 1 else "", self._patch(self.values.get(key))
        )
        name = self.habitat.scenario.paper.letters.get(key, name)
        said = (rate.field.description or rate.name).rstrip(".")
        return self.symbol(name, f"{whose}: {said[0].lower()}{said[1:]}", key, self.values.get(key))

    def value(self, node: Expr) -> Sum:
        """Of one of the table's symbols."""
        key, value = str(node.label), self.values[str(node.label)]
        table, _, name = key.partition(".")
        if table == "noise" and (called := self.habitat.scenario.noise[int(name)].name):
            return self.symbol(tex.text(called), "noise, which is 1 in the mean field", "", 1.0)
        if node is ITSELF or node in self.unvarying:
            return () if node is ITSELF else (UNITY,)
        if node is AREA:
            return self.area
        if key in self.keys:
            return self.key(key)
        if table == "drivers":
            series = self.habitat.scenario.series[name].values
            return self.symbol(f"{tex.text(name)}(t)", "a driver", key, series)
        if table == "parameters":
            shown = subscripted(tex.text(name), self._patch(value))
            return self.symbol(shown, "a parameter", key, value)
        if table == "columns":
            shown = subscripted(tex.text(name), self._patch(value))
            return self.symbol(shown, "a column of the landscape", "", value)
        if table in ("leaving", "sending"):
            meanings = {
                "leaving": "share of the dispersers that leave their patch",
                "sending": "summed weight of the links that colonists take from a patch",
            }
            movers = [key for key in self.values if key.startswith(f"{table}.")]
            if name not in self.habitat.species:  # the links of all with none of their own
                name = "shared"
            tag = tex.text(name) if len(movers) > 1 else ""
            meaning = f"{name}: {meanings[table]}" if tag else meanings[table]
            return self.symbol(subscripted(r"\ell", tag, self._patch(value)), meaning, "", value)
        if "#" in key or (table == "pulse" and not np.ndim(value)):
            return tex.number(float(value))
        if table == "pulse":
            return self.symbol(tex.text(key), "a value by patch", key, value)
        return tex.atom(tex.text(key), STEADY)  # an engine's own, which cancels
