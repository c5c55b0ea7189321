"""Oaten and Murdoch's measures and criterion, in sentences."""

from __future__ import annotations

import math
from collections.abc import Iterator

from refugia.abm.habitat import Habitat
from refugia.analysis.stability import Analysis
from refugia.analysis.stability.response import Measures, Response, is_stabilizing, papers_case

DECIDES = {
    "constant conversion": "their model (3), so that alone decides stability",
    "fixed predators": "their case (a), with fixed predators, so that alone decides stability",
    "numerical response": "their case (b), so that decides stability if births rise with prey",
}


def in_words(
    habitat: Habitat, analysis: Analysis, function: Response, response: Measures
) -> Iterator[str]:
    yield _measures(response)
    is_steady = not (analysis.changes or analysis.repeats.period)
    case = papers_case(habitat) if habitat.size == 1 and is_steady else None
    for each in analysis.equilibria:
        if not each.complete or each.state.shape[1] > 1 or each.kink:
            continue
        name, prey = next(iter(each.amounts.items()))
        if case and response.ranges:
            meets = "meets" if is_stabilizing(function, prey) else "fails"
            yield (
                f"At {name} {prey:.4g} it {meets} Oaten and Murdoch's criterion. "
                f"This is {DECIDES[case]}."
            )
        elif each.verdict.stability == "unstable" and each.trace is not None and each.trace > 0:
            yield (
                f"At {name} {prey:.4g} the trace, {each.trace:.4g}, is positive, which alone "
                "rules out stability."
            )


def _measures(response: Measures) -> str:
    if response.h_m is None:
        return "The functional response is nowhere stabilizing, so it has no H_m."
    if math.isinf(response.h_m):
        return "The functional response stays stabilizing however dense the prey."
    return (
        f"The functional response is stabilizing up to H_m = {response.h_m:.4g}, where "
        f"f(H_m) = {response.f_h_m:.4g}."
    )
