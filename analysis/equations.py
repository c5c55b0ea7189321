"""A scenario's mean field in Matplotlib's TeX, with only the terms that are in use."""

from __future__ import annotations

import math
import re
import unicodedata
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from abm import dispersal
from abm.habitat import Habitat
from abm.laws import SPECIES
from abm.scenario import Scenario

# In these, OWN and OTHER are densities in the rule's unit, and THERE is the other species' there.
URGES = {
    dispersal.proportional: "RATE",
    dispersal.excess: r"RATE\,\max(1 - 1/OWN, 0)",
    dispersal.rising_with_other: "(1 - (1 - RATE)^{OTHER})",
    dispersal.falling_with_other: "RATE^{OTHER}",
    dispersal.rising_with_own: "(1 - (1 - RATE)^{OWN})",
    dispersal.linear_in_other: r"RATE\,OTHER",
    dispersal.linear_in_own: r"RATE\,OWN",
    dispersal.when_hungry: r"RATE\,HUNGER",
}
CHOICES = {
    dispersal.always: "",
    dispersal.pursue: r"\dfrac{THERE}{OTHER + THERE}",
    dispersal.escape: r"\dfrac{OTHER}{OTHER + THERE}",
    dispersal.linear_in_there: "THERE",
}


class Symbol(NamedTuple):
    tex: str
    key: str  # of the scenario; empty for a variable
    meaning: str
    value: str  # a range if it differs between patches; empty for a variable

    @property
    def plain(self) -> str:
        """The symbol where there is no TeX."""
        text = self.tex.strip("$").replace(r"\bar{", "mean ").replace("{", "").replace("}", "")
        greek = lambda name: unicodedata.lookup(f"greek small letter {name[1]}")  # noqa: E731
        return re.sub(r"\\([a-z]+)", greek, text.replace("lambda", "lamda"))


@dataclass(frozen=True)
class Equations:
    lines: tuple[str, ...]  # each with its dollar signs
    legend: tuple[Symbol, ...]
    notes: tuple[str, ...]


def equations(scenario: Habitat | Scenario | str) -> Equations:
    """The equations that `mean_field` solves, for reading."""
    habitat = Habitat.of(scenario)
    writer = (_Colonies if habitat.colonies else _Individuals)(habitat)
    lines = tuple(f"${line}$" for line in writer.lines())
    given = habitat.scenario
    notes = [f"Seasons multiply the rate of {season.event}." for season in given.season]
    others = ("releases", given.release), ("losses", given.loss), ("noise", given.noise)
    if left_out := [name for name, used in (*others, ("catastrophes", given.catastrophe)) if used]:
        notes.append(f"Not shown: {', '.join(left_out)}.")
    return Equations(lines, tuple(writer.legend.values()), tuple(notes))


def _times(*factors: str) -> str:
    return r"\,".join(factor for factor in factors if factor)


def _sum(*terms: str) -> str:
    """Terms that each begin with their sign; an empty one is left out."""
    return " ".join(term for term in terms if term).removeprefix("+ ") or "0"


class _Writer:
    """Keeps the legend, so that a symbol is explained if and only if it is used."""

    def __init__(self, habitat: Habitat) -> None:
        self.habitat, self.scenario = habitat, habitat.scenario
        self.legend: dict[str, Symbol] = {}

    def define(self, tex: str, meaning: str) -> str:
        self.legend.setdefault(tex, Symbol(f"${tex}$", "", meaning, ""))
        return tex

    def uses(self, key: str, idle: float = 0.0) -> bool:
        given = self.scenario.get(key) is not None
        return given and bool(np.any(self.scenario._per_patch(key) != idle))

    def rate(self, tex: str, key: str, meaning: str, idle: float | None = None) -> str:
        """The symbol for a key; nothing if it has the value `idle`."""
        if idle is not None and not self.uses(key, idle):
            return ""
        values = self.scenario._per_patch(key)
        low, high = f"{np.min(values):.4g}", f"{np.max(values):.4g}"
        self.legend[tex] = Symbol(f"${tex}$", key, meaning, low + f" to {high}" * (low != high))
        return tex

    def term(self, sign: str, tex: str, key: str, meaning: str, *factors: str) -> str:
        """A term that is there only if its rate is not 0."""
        symbol = self.rate(tex, key, meaning, 0.0)
        return symbol and f"{sign} {_times(symbol, *factors)}"


class _Individuals(_Writer):
    def lines(self) -> list[str]:
        self.i = "_i" * (self.habitat.size > 1)
        self.more: list[str] = []
        where = " in patch i" * bool(self.i)
        self.h = self.define(f"h{self.i}", f"prey density{where}")
        self.p = self.define(f"p{self.i}", f"predator density{where}")
        self.fed = self.scenario.food.amount is not None
        self.food = self.define(f"z{self.i}", f"food{where}") if self.fed else ""
        self.full = self.rate("Z", "food.amount", "fresh food") if self.fed else ""
        self.exposed, self.kills = self._exposed(), ""
        if self.scenario.predation.response is not None or self.uses("predation.attack"):
            self.kills = _times(self._response(), self.p)
        births = ""
        if self.rate("b", "prey.birth", "prey births", 0.0):
            births = _times("b", self.h, self.food and rf"{self.food}/{self.full}")
        changes = {self.h: self._prey(births), self.p: self._predator()}
        if self.fed:
            eaten = f"({self.full} - {self.food})"
            renewal = self.term("+", r"\rho", "food.renewal", "renewal of food", eaten)
            changes[self.food] = _sum(renewal, births and f"- {births}")
        return [rf"\dfrac{{d{x}}}{{dt}} = {change}" for x, change in changes.items()] + self.more

    def _prey(self, births: str) -> str:
        h = self.h
        growth = [births and f"+ {births}", self.term("-", "m", "prey.death", "prey deaths", h)]
        if np.any(self.habitat.rates.crowding):
            capacity = self.rate("K", "prey.capacity", "prey capacity")
            net = "(b - m)" if growth[1] else "b"
            if np.all(self.habitat.rates.crowding) and not self.fed:
                growth = [f"+ {_times(net, h, f'(1 - {h}/{capacity})')}"]
            else:
                net = net if np.all(self.habitat.rates.crowding) else rf"\max({net}, 0)"
                growth.append(f"- {_times(net, f'{h}^2/{capacity}')}")
        return _sum(*growth, self.kills and f"- {self.kills}", *self._common(0))

    def _predator(self) -> str:
        gains = ""
        if self.kills and self.uses("predation.conversion"):
            conversion = self.rate("c", "predation.conversion", "predators born per kill", 1.0)
            gains = f"+ {_times(conversion, self.kills)}"
        births = ""
        if self.scenario.predator.numerical_response is not None:
            births = f"+ {self.define('g', 'your numerical response')}({self.exposed})\\,{self.p}"
        elif rate := self.rate(r"\beta", "predator.birth", "predator births per prey", 0.0):
            each = _times(rate, self.exposed)
            if full := self.rate(r"\gamma", "predator.birth_saturation", "their saturation", 0.0):
                each = rf"\dfrac{{{each}}}{{1 + {_times(full, self.exposed)}}}"
            births = f"+ {_times(each, self.p)}"
        deaths = self.term("-", "d", "predator.death", "predator deaths", self.p)
        return _sum(gains, births, deaths, *self._common(1))

    def _common(self, species: int) -> list[str]:
        name, letter, own = SPECIES[species], "hp"[species], (self.h, self.p)[species]
        starving = ""
        if self.uses(f"{name}.starvation") and (species or self.fed):
            hungry = (self._hunger(species), own)
            starving = self.term("-", f"s_{letter}", f"{name}.starvation", "starvation", *hungry)
        return [
            starving,
            self.term("-", f"k_{letter}", f"{name}.pesticide", f"{name} killed by spraying", own),
            self.term("+", f"I_{letter}", f"{name}.immigration", f"{name} immigration"),
            self._dispersal(species),
        ]

    def _exposed(self) -> str:
        share = self.rate(r"\phi", "prey.refuge_fraction", "fraction of prey in refuge", 0.0)
        number = self.rate("R", "prey.refuge", "prey density in refuge", 0.0)
        if not share and not number:
            return self.h
        exposed = _times(share and f"(1 - {share})", self.h)
        symbol = self.define(f"x{self.i}", "prey that predators can reach")
        self.more.append(f"{symbol} = " + (rf"\max({exposed} - R, 0)" if number else exposed))
        return symbol

    def _encounters(self) -> str:
        power = self.rate("q", "predation.exponent", "exponent of the response", 1.0)
        return self.exposed + f"^{power}" * bool(power)

    def _response(self) -> str:
        if self.scenario.predation.response is not None:
            return f"{self.define('f', 'your functional response')}({self.exposed})"
        attack = self.rate("a", "predation.attack", "attack rate")
        if help_ := self.rate(r"\kappa", "predation.cooperation", "cooperation", 0.0):
            attack = _times(attack, f"(1 + {_times(help_, self.p)})")
        found = _times(attack, self._encounters())
        handling = self.term("+", "T", "predation.handling", "handling time", found)
        rivals = self.term("+", r"\omega", "predation.interference", "interference", self.p)
        if not handling and not rivals:
            return found
        symbol = self.define(f"f{self.i}", "kills per predator")
        self.more.append(rf"{symbol} = \dfrac{{{found}}}{{{_sum('1', handling, rivals)}}}")
        return symbol

    def _hunger(self, species: int) -> str:
        if not species:
            return f"(1 - {self.food}/{self.full})" if self.fed else "0"
        if not np.any(self.habitat.rates.satiation):
            return ""
        if (symbol := f"u{self.i}") not in self.legend:
            attack = self.rate("a", "predation.attack", "attack rate")
            handling = self.rate("T", "predation.handling", "handling time")
            full = _times(handling, attack, self._encounters())
            self.more.append(
                rf"{self.define(symbol, 'predator hunger')} = \dfrac{{1}}{{1 + {full}}}"
            )
        return symbol

    def _dispersal(self, species: int) -> str:
        name, own, other = SPECIES[species], "hp"[species], "ph"[species]
        if not np.any(getattr(self.habitat.rates, f"{name}_dispersal")):
            return ""
        table, flow = getattr(self.scenario, name), "MN"[species]
        who = "prey" if name == "prey" else "predators"
        self.define(f"{flow}_{{ij}}", f"{who} that set out from patch i for j")
        rate = self.rate(f"D_{own}", f"{name}.dispersal", f"{name} dispersal")
        if table.dispersal_rule in dispersal.RULES:
            part = dispersal.RULES[table.dispersal_rule][species]
            assert isinstance(part, dispersal.Part)
            rule = _times(URGES[part.urge], CHOICES[part.choice])
        else:
            there = ", h_j, p_j" * bool(getattr(self.habitat.rates, f"own_{name}_choice"))
            rule = rf"RATE\,{self.define(f'v_{own}', 'your dispersal rule')}(h_i, p_i{there})"
        unit = ""
        if any(word in rule for word in ("OWN", "OTHER", "THERE")):
            unit = self.rate(f"U_{own}", f"{name}.dispersal_density", "the rule's unit", 1.0)
        for word, density in (
            ("OWN", f"{own}_i"),
            ("OTHER", f"{other}_i"),
            ("THERE", f"{other}_j"),
        ):
            rule = rule.replace(word, f"({density}/{unit})" if unit else density)
        if "HUNGER" in rule:
            rule = rule.replace("HUNGER", self._hunger(species) or "1")
        better = ("[p_j < p_i]", "[h_j > h_i]")[species] * table.selective
        share = self.define("w_{ij}", "share of patch i's dispersers that head for j")
        moves = _times(share, rule.replace("RATE", rate), better, f"{own}_i")
        self.more.append(f"{flow}_{{ij}} = {moves}")

        arriving = f"{flow}_{{ji}}"
        if self.habitat.links[species].survival is not None:
            arriving = _times(self.define(r"\sigma_{ji}", "chance of arriving alive"), arriving)
        if np.ptp(self.habitat.landscape.areas):
            self.define("A_i", "area of patch i")
            arriving = _times(r"\dfrac{A_j}{A_i}", arriving)
        return rf"+ \sum_j ({arriving} - {flow}_{{ij}})"


class _Colonies(_Writer):
    """In each paper's own symbols. On the complete graph these are the paper's equations."""

    def lines(self) -> list[str]:
        mixed = all(links.everyone is not None for links in self.habitat.links)
        even = self.habitat.uniform and not np.ptp(self.habitat.expected_start, axis=0).any()
        self.i = "_i" * (not (mixed and even))
        self.chance = "chance that patch i holds" if self.i else "fraction of patches with"
        return self._invasions() if self.habitat.rates.exclusive else self._vandermeer()

    def _arriving(self, rate: str, senders: str) -> str:
        """Colonists that reach a patch. `senders` has # where a patch's subscript goes."""
        if not self.i:
            return _times(rate, senders.replace("#", ""))
        share = self.define("w_{ji}", "share of patch j's colonists that reach i")
        return rf"(\sum_j {_times(share, rate, senders.replace('#', '_j'))})"

    def _vandermeer(self) -> list[str]:
        i = self.i
        q = self.define(f"q{i}", f"{self.chance} prey")
        p = self.define(f"p{i}", f"{self.chance} predators")
        prey = self._arriving(self.rate(r"\lambda_2", "prey.colonization", "prey colonists"), "q#")
        predators = self.rate(r"\lambda_1", "predator.colonization", "predator colonists")
        predators = self._arriving(predators, "p#")
        eaten = self.rate(r"\mu_2", "prey.extinction", "loss of prey among predators")
        starved = self.rate(r"\mu_1", "predator.extinction", "loss of predators without prey")
        if self.habitat.rates.regional:
            all_q, all_p = q, p
            if i:
                all_q = self.define(r"\bar{q}", "fraction of all patches with prey")
                all_p = self.define(r"\bar{p}", "fraction of all patches with predators")
            losses, more = (_times(eaten, q, all_p), _times(starved, p, f"(1 - {all_q})")), []
        else:
            b = self.define(f"b{i}", f"{self.chance} both")
            losses = _times(eaten, b), _times(starved, f"({p} - {b})")
            gains = f"{_times(prey, f'({p} - {b})')} + {_times(predators, f'({q} - {b})')}"
            more = [rf"\dfrac{{d{b}}}{{dt}} = {gains} - {losses[0]}"]
        return [
            rf"\dfrac{{d{q}}}{{dt}} = {_times(prey, f'(1 - {q})')} - {losses[0]}",
            rf"\dfrac{{d{p}}}{{dt}} = {_times(predators, f'(1 - {p})')} - {losses[1]}",
            *more,
        ]

    def _invasions(self) -> list[str]:
        i, rates = self.i, self.habitat.rates
        x = self.define(f"x{i}", f"{self.chance} prey only")
        y = self.define(f"y{i}", f"{self.chance} an invasion")
        symbols = ("a", "b", "d", "e") if rates.seeks_empty else ("m_h", "m_p", "e", r"\epsilon")
        found = self.rate(symbols[0], "prey.colonization", "prey colonists")
        invade = self.rate(symbols[1], "predator.colonization", "predator colonists")
        end = self.rate(symbols[2], "predator.extinction", "1 / mean length of an invasion")
        escape = self.rate(symbols[3], "prey.escape", "escape of prey from invaded patches", 0.0)
        senders, empty = f"(x# + {_times(escape, 'y#')})" if escape else "x#", f"(1 - {x} - {y})"
        if rates.seeks_empty and i:
            senders += "/" + self.define("E_j", "chance that a neighbour of patch j is empty")
        founding = _times(
            self._arriving(found, senders), "" if rates.seeks_empty and not i else empty
        )
        invading = _times(self._arriving(invade, "y#"), x)
        prey = rf"\dfrac{{d{x}}}{{dt}} = {founding} - {invading}"
        if not rates.shape:
            return [prey, rf"\dfrac{{d{y}}}{{dt}} = {invading} - {_times(end, y)}"]
        new = self.define(f"n{i}", "new invasions")
        if math.isinf(rates.shape):
            past = rf"\int_0^{{1/{end}}} {new}(t - s)\,ds"
        else:
            meaning = f"chance that an invasion outlasts s: gamma law of shape {rates.shape:g}"
            past = rf"\int_0^\infty {self.define('S(s)', meaning)}\,{new}(t - s)\,ds"
        return [prey, f"{y}(t) = {past}", f"{new} = {invading}"]
