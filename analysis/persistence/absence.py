"""The species that a scenario leaves out, and whose extinction is therefore not waited for."""

from __future__ import annotations

from collections.abc import Sequence

from refugia.abm.habitat import Habitat
from refugia.landscapes.inputs.errors import InputError, refused


def starting_keys(species: Sequence[str], joint: str) -> str:
    return f" {joint} ".join(f"{name}.initial" for name in species[:2])


def absent_species(habitat: Habitat, watch: Sequence[str] = ()) -> list[str]:
    """The species that the scenario leaves out. One that is only rounded away is an error."""
    species, present = habitat.species, habitat.may_appear
    absent = [name for s, name in enumerate(species) if not present[s]]
    for name in habitat.rounded_away():
        # It could never die out, so the smallest systems would seem to last the longest.
        if name in absent:
            raise refused(
                f"{name}.initial",
                "rounds to none on so small a landscape. Raise it, or enlarge the landscape.",
            )
    if len(absent) == len(species):
        raise InputError(f"there are no animals to persist. Set {starting_keys(species, 'or')}.")
    if watch and not set(watch) & set(species) - set(absent):
        raise refused(
            "watch", f"there are no {' or '.join(watch)}. Set {starting_keys(watch, 'or')}."
        )
    return absent
