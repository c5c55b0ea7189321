"""The scenario: one validated, immutable description of a landscape, its animals and its rates."""

from refugia.abm.scenario.scenario import Scenario

__all__ = ["Scenario"]
