"""Which class each species' agents have."""

from collections.abc import Mapping

from refugia.abm.agents.animals import Animal, Predator, Prey
from refugia.abm.agents.colonies import Colony, PredatorColony, PreyColony
from refugia.abm.agents.resident import Resident
from refugia.abm.habitat import Habitat
from refugia.landscapes.inputs.errors import InputError, refused, suggest


def agent_classes(habitat: Habitat, given: Mapping[str, type]) -> dict[str, type[Resident]]:
    """The classes that a user has `given`, and the standard ones for the other species."""
    base = Colony if habitat.colonies else Animal
    classic = (PreyColony, PredatorColony) if habitat.colonies else (Prey, Predator)
    standard: dict[str, type[Resident]] = {kind.species: kind for kind in classic}
    classes = {species: standard.get(species, base) for species in habitat.species}
    for species, kind in given.items():
        if species not in classes:
            raise refused(
                "agents",
                f"there is no species {species!r:.60}. {suggest(str(species), habitat.species)}",
            )
        usual = classes[species]
        if not (
            isinstance(kind, type) and issubclass(kind, base) and kind.species in ("", species)
        ):
            whose = getattr(kind, "species", "")
            raise InputError(
                f"{species}: must be a subclass of refugia.{usual.__name__}"
                + (
                    f", and not one for the species '{whose}'."
                    if whose not in ("", species)
                    else "."
                )
            )
        classes[species] = kind
    return classes
