"""How a folder's results were made, from what its manifest records."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from refugia.abm.scenario import Scenario
from refugia.presenting.methods.markup import Code, Page
from refugia.presenting.methods.values import shown
from refugia.presenting.words.measures import METHOD
from refugia.presenting.words.phrases import estimate, listing, some

Manifest = Mapping[str, Any]

EXACT = "exactly, event by event (Gillespie 1977)"


def write_procedure(page: Page, scenario: Scenario, facts: Manifest, build: str) -> None:
    """`facts` is empty for a scenario that has not been run. `build` is this one."""
    page.heading("Simulation and software")
    page.say(*_engine(scenario, facts), *_analysis(facts))
    page.table(
        {"Measure": 0.3, "Formula, of the landscape's totals": 0.7},
        ((Code(name), Code(formula)) for name, formula in scenario.measures.items()),
    )
    if scenario.measures:
        page.say(
            "In these, highest and lowest were taken over the whole run, mean over the sample",
            "times, and final at the end. The function times counts a pulse in each patch.",
        )
    page.table(
        {"Key varied": 0.4, "Values": 0.6},
        ((Code(key), ", ".join(map(shown, x))) for key, x in facts.get("sweep", {}).items()),
    )
    page.table(
        {"Key drawn for each run": 0.4, "Range": 0.6},
        ((Code(key), _range(x)) for key, x in (facts.get("uncertain") or {}).items()),
    )
    estimates = {**facts.get("estimates", {}), **facts.get("observation", {})}
    page.table(
        {"Key estimated": 0.35, "Prior": 0.35, "Median (95% interval)": 0.3},
        (
            (Code(key), _range(x["range"]), estimate(x["median"], x["low"], x["high"]))
            for key, x in estimates.items()
        ),
    )
    page.say(*_software(facts.get("versions", {}), build, bool(facts)))
    if notes := [*facts.get("notes", ()), *(x["message"] for x in facts.get("warnings", ()))]:
        page.say("The results carry these notes:")
        page.items(f"Note: {note}" for note in notes)


def _range(ends: list[float]) -> str:
    return f"{shown(ends[0])} to {shown(ends[1])}, flat{' in the logarithm' if ends[0] > 0 else ''}"


def _engine(scenario: Scenario, facts: Manifest) -> Iterator[str]:
    engine = facts.get("engine", "compiled" if facts.get("method") == "splitting" else None)
    if not facts:
        yield f"The model can be simulated {EXACT}."
    if not engine or facts.get("method") == "exact":
        return
    if engine == "leaping" and not scenario.has_colonies:
        yield "The model was simulated approximately, by tau-leaping with a tolerance of"
        yield f"{shown(scenario.limits.tolerance)} (after Cao, Gillespie and Petzold 2006) and weak"
        yield "trapezoidal steps (Anderson and Koyama 2012). Events that change a scarce count"
        yield "happened one at a time."
    else:
        how = "with Mesa agents (ter Hoeven et al. 2025)" if engine == "mesa" else "on counts"
        yield f"The model was simulated {EXACT}, {how}."
    yield f"The seed was {facts['seed']}."
    if classes := facts.get("agent_classes"):
        yield f"The agents were of the classes {listing(classes.values())}, whose own behaviour is"
        yield "not described here."
    if "onward_from" in facts:
        yield "Each run began from a state at the last count, drawn along with the fitted values."
    if drawn := [key for key in facts.get("drawn_keys", ()) if key not in facts["uncertain"]]:
        yield f"Each run took {', '.join(drawn)} from one draw of a fit's posterior."


def _analysis(facts: Manifest) -> Iterator[str]:
    command, runs = facts.get("command"), facts.get("replicates")
    if facts and "files" not in facts:
        yield "The work was stopped before it finished."
    if command in ("run", "persist", "sweep", "rank", "compare") and runs:
        among = {"sweep": " in all", "rank": " of the intact landscape"}.get(command, "")
        yield f"The results are from {some(runs, 'independent run')}{among}."
    if "threshold" in facts:
        watched = listing(facts.get("watch") or ["any species"], "or")
        yield f"Extinction was the first time that the total of {watched} fell to"
        yield f"{facts['threshold']}{' or fewer' if facts['threshold'] else ''}."
    if command in ("persist", "sweep", "rank"):
        if facts.get("limited") and "inconclusive" in facts:
            yield f"A limit stopped {some(facts['limited'], 'run')}, and results were bounded by"
            yield "taking those first as extinct at once, and then as lasting to the end."
        yield "Other runs were censored at their end. Survival is the product-limit estimate"
        yield "(Kaplan and Meier 1958), and the mean time is the area under it up to the last time."
    if facts.get("measures"):
        yield METHOD
    if command == "rank" and facts.get("measure"):
        yield f"Patches were ranked by the size of the change in the mean of {facts['measure']}"
        yield "when each was removed in turn."
    elif command == "rank":
        yield "Patches were ranked by the change in that mean when each was removed in turn."
    elif command in ("rare", "rare-sweep") and facts.get("method") == "exact":
        yield "The mean time to extinction was solved from the master equation."
    elif command in ("rare", "rare-sweep"):
        yield "The mean time to extinction was estimated from"
        yield f"{f'{runs:,} ' if runs else ''}independent weighted ensembles (Huber and Kim 1996)."
    elif command == "compare":
        yield "Their means were compared with the mean field, to a tolerance of"
        yield f"{shown(facts['tolerance'])} of each peak."
    elif command == "theory":
        yield "The equilibria of the mean field were found numerically, and their stability from"
        yield "the eigenvalues of its Jacobian."
        if facts.get("changes"):
            yield "Each rate was averaged over time, and stability was judged only where the"
            yield "changes in time could not overturn it."
    elif command == "fit" and "method" in facts:
        yield from _fit(facts)


def _fit(facts: Manifest) -> Iterator[str]:
    if facts["method"] == "filter":
        yield "The likelihood of the counts was estimated by a bootstrap filter of"
        yield f"{facts['particles']} particles (Gordon, Salmond and Smith 1993)."
        if facts["estimates"]:
            yield "The posterior was sampled by tempering (Del Moral, Doucet and Jasra 2006), with"
            yield "particle Metropolis moves (Andrieu, Doucet and Holenstein 2010)."
    elif facts["method"] == "histories":
        yield "The posterior was sampled by Markov chain Monte Carlo, along with each patch's"
        yield "unseen states, by forward filtering and backward sampling (Touloupou et al. 2020)."
    else:
        yield "The posterior is from a synthetic likelihood of summaries of the counts (Wood 2010),"
        yield "learned as a mixture of normal laws (Häggström et al. 2024)."
    yield f"That took {some(facts['runs'], 'run')}. The values under Submodels are the fitted ones."
    yield "The file fit.toml records the counts that were used, and how they were observed."
    if treatments := facts.get("treatments"):
        yield f"The treatments {listing(treatments)} change the scenario, as it records too."


def _software(versions: Manifest, build: str, has_run: bool) -> Iterator[str]:
    made_by = versions.get("build") or versions.get("refugia")
    if has_run and made_by:
        names = {"python": "Python", "mesa": "Mesa", "numpy": "NumPy", "scipy": "SciPy"}
        others = (f"{name} {versions[key]}" for key, name in names.items() if key in versions)
        yield f"The software was {listing([f'Refugia {made_by}', *others])}."
    if made_by != build:
        yield f"This description is from Refugia {build}."
