"""What an analysis of a scenario did not find, could not settle, or left out."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from refugia.abm.formulas.tree import leaves
from refugia.abm.scenario.in_use import named_species
from refugia.abm.scenario.shorthand import CLASSIC
from refugia.analysis.stability.communities import Equilibrium
from refugia.analysis.stability.period_map import PeriodMap
from refugia.analysis.stability.search import FEW_PATCHES
from refugia.analysis.stability.system import System


def absence(system: System, found: Sequence[Equilibrium], *, is_steady: bool) -> Iterator[str]:
    """That there is no equilibrium with every species, and why, if that can be told."""
    habitat, species = system.habitat, named_species(system.habitat.scenario)
    possible = (
        habitat.may_appear
        if habitat.table.pulses
        else system.may_follow(system.present(system.start))
    )
    missing = " or ".join(_plural(name) for s, name in enumerate(species) if not possible[s])
    if any(len(each.residents) == len(species) for each in found):
        if missing:
            yield f"The scenario starts with no {missing}, and none arrive later."
        return
    stable = [each for each in found if each.verdict.stability == "stable"]
    why, is_classic = "", species == CLASSIC and not habitat.scenario.colonies
    if missing:
        why = f": the scenario has no {missing}"
    elif habitat.table.seekers:
        why = " and empty patches to spare"
    elif is_classic and any(each.residents == ["prey"] for each in stable):
        why = ": predators cannot increase even where prey are at their most"
    elif is_classic and stable:
        why = ": prey cannot increase when they are rare"
    elif stable:
        absent = [*map(_plural, stable[0].invasion)]
        who = " and ".join(absent) if len(absent) <= 2 else f"{len(absent)} of them"
        why = f": at a stable one, {who} cannot increase when rare"
    can_invade = any(x.residents and max(x.invasion.values(), default=0) > 0 for x in found)
    sure = is_classic and (why or (system.shape[1] == 1 and not can_invade))
    everyone = {1: species[0], 2: "both species"}.get(len(species), "every species")
    opening = "There is" if sure or missing else "The search found"
    if not is_steady and not missing:
        opening = "At the mean rates, the search found"
    if isinstance(system, PeriodMap):
        if system.repeats.has_thresholds and not missing:
            why = ". A pulse has a threshold, so the orbit may repeat only after several, or never"
        yield f"The search found no cycle of one period with {everyone}{why}."
        return
    yield f"{opening} no equilibrium with {everyone}{why}."


def may_hide_patterns(system: System, found: Equilibrium) -> bool:
    """Whether disturbances that differ between patches went unexamined, and could matter."""
    habitat = system.habitat
    if not system.lumped or habitat.size == 1 or found.even or not found.state.any():
        return False
    if isinstance(system, PeriodMap) and any(
        pulse.move is not None or pulse.arounds or leaves(pulse.formulas, "count")
        for pulse in habitat.table.pulses
    ):
        return True  # a pulse can overshoot, even with one variable
    if not habitat.colonies and not any(event.move for event in habitat.table.events):
        return False
    return len(found.state) > 1 or habitat.is_choosy(0)  # blind dispersal evens one variable out


def cautions(system: System, found: Sequence[Equilibrium], *, is_steady: bool) -> Iterator[str]:
    size = system.habitat.size
    for each in found:
        if each.even and each.even.stability != "unstable" == each.verdict.stability:
            yield (
                f"One patch alone would be {each.even.stability} at {_the([each])}, "
                "but differences between patches grow, so dispersal makes a pattern."
            )
    if loose := [each for each in found if not each.isolated]:
        sign = "a multiplier of 1" if loose[0].cycle else "a zero eigenvalue"
        yield (
            f"There is {sign} at {_the(loose)}: that marks a threshold, or a "
            "continuum, among which the start decides."
        )
    unknown = [each for each in found if each.verdict.stability == "unknown"]
    if kinked := [each for each in unknown if each.kink]:
        what = "A rate or a pulse" if kinked[0].cycle else "A rate"
        yield f"{what} has a kink or a jump at {_the(kinked)}, so its stability is unknown."
    if is_steady and any(not each.kink for each in unknown):
        yield (
            f"The {size:,} patches are solved as one, so stability is unknown where dispersal "
            "could make a pattern grow. A smaller landscape of the same kind shows whether it does."
        )
    if system.conserved and found and system.start[system.inert].any():
        yield (
            "Some animals are never born and never die, so the equilibria are for their numbers at "
            "the start, and the verdicts set aside the zero eigenvalues that this brings."
        )
    if size > FEW_PATCHES and not system.lumped:
        yield "So many unlike patches may have other equilibria, with other patterns in space."
    if system.habitat.colonies and any(links.everyone is None for links in system.habitat.links):
        yield "The mean field takes neighbours as independent, which clustered colonies are not."


def left_out(system: System, unsearched: int) -> Iterator[str]:
    count = len(system.species)
    if unsearched:
        yield (
            f"Of the {2**count:,} sets of these {count} species, only {2**count - unsearched:,} "
            "were searched for equilibria: the fullest, the emptiest, and where the start leads. "
            "Others may be stable."
        )


def swings_left_out(skipped: int) -> Iterator[str]:
    if skipped:
        yield (
            f"At {skipped:,} of the equilibria that lack a species, the residents spiral away. "
            "Growth when rare along their swings, which may differ even in sign, is left out."
        )


def _plural(species: str) -> str:
    return "predators" if species == "predator" else species


def _the(found: Sequence[Equilibrium]) -> str:
    kinds = [*dict.fromkeys(each.kind for each in found)]
    one, many = ("cycle", "cycles") if found[0].cycle else ("equilibrium", "equilibria")
    return f"the {' and the '.join(kinds)} {one}" if len(kinds) <= 3 else f"{len(found)} {many}"
