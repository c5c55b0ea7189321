"""The deterministic limit of a scenario, patch by patch, from the engines' own rate laws."""

from refugia.analysis.meanfield.build import mean_field
from refugia.analysis.meanfield.field import Flow, MeanField
from refugia.analysis.meanfield.solve import Trajectory, solve

__all__ = ["Flow", "MeanField", "Trajectory", "mean_field", "solve"]
