"""Which models and counts can be fitted by their histories."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from refugia.abm.compiled.history_plan import mortalities
from refugia.abm.habitat import Habitat
from refugia.analysis.fitting.counts import TOTAL
from refugia.analysis.fitting.model import FitModel
from refugia.analysis.fitting.observation import Presence
from refugia.landscapes.inputs.errors import option, refused

MOST_SPECIES = 6  # a patch has a state for each set of them
TIMES = (".every", ".time", ".until", ".correlation")


def are_surveys(model: FitModel) -> bool:
    """Whether the counts are all of presence by patch, and the colonies all change in steps."""
    for series in model.all_series:
        tables = model.treatments[series.treatment].scenario.colonies.values()
        if not tables or not all(table.every for table in tables):
            return False
        if not all(isinstance(each, Presence) for each in series.observers.values()):
            return False
        if np.any(series.patches == TOTAL):
            return False
    return True


def check_followable(model: FitModel) -> None:
    if found := next((x for setup in model.setups for x in _problems(setup.habitat)), None):
        (key, problem), instead = found, option("method", "summaries")
        raise refused(key, f"{problem}, or use {instead}, which is only approximate.")


def _problems(habitat: Habitat) -> Iterator[tuple[str, str]]:
    scenario = habitat.scenario
    if len(habitat.species) > MOST_SPECIES:
        yield "colonies", f"a fit to surveys follows {MOST_SPECIES} species at most. Take fewer"
    for n, catastrophe in enumerate(scenario.catastrophe):
        killing = [chance for chance in mortalities(habitat, n) if chance > 0]
        if catastrophe.scope != "local":
            yield (
                f"catastrophe.{n}.scope",
                "a fit to surveys follows only local catastrophes. Let a [[noise]] stand for "
                "bad years",
            )
        elif len(killing) > 1 and min(killing) < 1:
            yield (
                f"catastrophe.{n}",
                "a fit to surveys follows one that strikes a single species, or that ends all "
                "that it strikes. Give each species its own",
            )
    for n, noise in enumerate(scenario.noise):
        if noise.correlation != 1 and noise.sd > 0:
            yield (
                f"noise.{n}.correlation",
                "a fit to surveys takes good and bad years that all patches share. Set it to 1",
            )
    for name, table in scenario.colonies.items():
        if table.start == "exact":
            yield f"colonies.{name}.start", "a fit to surveys needs each patch's own. Leave it out"
    for key in habitat.varied:
        if key.endswith(TIMES) and not key.startswith("parameters."):
            yield "estimate", f"a fit to surveys cannot estimate {key}. Give it a value"
