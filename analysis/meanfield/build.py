"""Chooses the equations for a scenario."""

from abm.habitat import Habitat
from abm.scenario import Scenario
from analysis.meanfield.colonies import ColonyField
from analysis.meanfield.field import MeanField, patches_are_alike
from analysis.meanfield.individuals import IndividualField


def mean_field(scenario: Habitat | Scenario | str, *, lump: bool = False) -> MeanField:
    """The equations. With `lump`, patches that stay identical for ever are solved as one."""
    habitat = Habitat.of(scenario)
    kind = ColonyField if habitat.colonies else IndividualField
    return kind(habitat, lumped=lump and patches_are_alike(habitat))
