"""Exact stochastic predator-prey metapopulations, as Mesa agents and as equations.

The names in `__all__` are the whole public API. Each is imported when it is first used, which
keeps `refugia --help` quick.
"""

from importlib import import_module
from pathlib import Path as _Path

__version__ = "0.1.0"

# In a checkout, `landscapes`, `abm` and `analysis` lie beside this folder, and not yet within it.
if not _Path(__path__[0], "abm").is_dir():
    __path__.append(str(_Path(__path__[0]).parent))

_HOMES = {
    "InputError": "refugia.landscapes.inputs.errors",
    "Scenario": "refugia.abm.scenario",
    "Model": "refugia.abm.agents.model",
    "Animal": "refugia.abm.agents.animals",
    "Prey": "refugia.abm.agents.animals",
    "Predator": "refugia.abm.agents.animals",
    "Colony": "refugia.abm.agents.colonies",
    "PreyColony": "refugia.abm.agents.colonies",
    "PredatorColony": "refugia.abm.agents.colonies",
    "presets": "refugia.api.presets",
    "show": "refugia.api.presets",
    "run": "refugia.api.run",
    "mean_field": "refugia.api.run",
    "persist": "refugia.api.persist",
    "sweep": "refugia.api.sweep",
    "rank": "refugia.api.rank",
    "plan": "refugia.api.plan",
    "fit": "refugia.api.fit",
    "load": "refugia.api.load",
    "compare": "refugia.api.compare",
    "theory": "refugia.api.theory",
    "response_stability": "refugia.api.theory",
    "reproduce": "refugia.api.reproduce",
    "landscape": "refugia.api.landscape",
    "describe": "refugia.api.describe",
    "export": "refugia.api.export",
    "open_app": "refugia.app.in_cell",
    "App": "refugia.app.in_cell",
    "Run": "refugia.results.run",
    "Persistence": "refugia.results.persistence",
    "Sweep": "refugia.results.persistence",
    "Ranking": "refugia.results.persistence",
    "MeanTime": "refugia.results.persistence",
    "MeanTimes": "refugia.results.persistence",
    "Plan": "refugia.results.plan",
    "Fit": "refugia.results.fit",
    "Comparison": "refugia.results.comparison",
    "Theory": "refugia.results.theory",
    "ResponseStability": "refugia.results.theory",
    "Scorecard": "refugia.results.scorecard",
    "LandscapeReport": "refugia.results.landscape",
    "Results": "refugia.results.reading",
}
__all__ = list(_HOMES)


def _card(scenario: object) -> object:
    return import_module("refugia.presenting.methods.card").card(scenario)


import_module("refugia.abm.display").scenario_html = _card


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'refugia' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
