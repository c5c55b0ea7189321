"""Exact stochastic predator-prey metapopulations, as Mesa agents and as equations.

The names in `__all__` are the whole public API. Each is imported when it is first used, which
keeps `refugia --help` quick.
"""

from importlib import import_module

from abm import display as _display

__version__ = "0.1.0"

_HOMES = {
    "InputError": "landscapes.inputs.errors",
    "Scenario": "abm.scenario",
    "Model": "abm.agents.model",
    "Animal": "abm.agents.animals",
    "Prey": "abm.agents.animals",
    "Predator": "abm.agents.animals",
    "Colony": "abm.agents.colonies",
    "PreyColony": "abm.agents.colonies",
    "PredatorColony": "abm.agents.colonies",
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

_display.scenario_html = lambda it: import_module("refugia.presenting.methods.card").card(it)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'refugia' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
