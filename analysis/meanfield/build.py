"""Chooses the equations for a scenario."""

from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.analysis.meanfield.colonies import ColonyField
from refugia.analysis.meanfield.field import MeanField, patches_are_alike
from refugia.analysis.meanfield.individuals import IndividualField


def mean_field(scenario: Habitat | Scenario | str, *, lump: bool = False) -> MeanField:
    """The equations. With `lump`, patches that stay identical for ever are solved as one."""
    habitat = Habitat.of(scenario)
    kind = ColonyField if habitat.colonies else IndividualField
    return kind(habitat, lumped=lump and patches_are_alike(habitat))
