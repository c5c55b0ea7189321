"""What can be told of an experiment's scenarios before any run."""

from __future__ import annotations

from collections.abc import Sequence

from abm.habitat import Habitat
from abm.laws import SPECIES
from abm.scenario import Scenario
from landscapes.errors import InputError

MOST_REMARKS = 12


def absent_species(habitat: Habitat) -> list[str]:
    """The species that the scenario leaves out. One that is only rounded away is an error."""
    scenario = habitat.scenario
    released = {release.species for release in scenario.release if release.time <= scenario.t_end}
    absent = [
        name
        for s, name in enumerate(SPECIES)
        if not (habitat.may_start[s] or habitat.immigrates[s] or name in released)
    ]
    for name in habitat.rounded_away():
        # It could never die out, so the smallest systems would seem to last the longest.
        if name in absent:
            raise InputError(
                f"{name}.initial rounds to none on so small a landscape. Raise it, or enlarge the "
                "landscape."
            )
    if len(absent) == len(SPECIES):
        raise InputError("there are no animals to persist. Set prey.initial or predator.initial.")
    return absent


def absence_notes(absent: Sequence[Sequence[str]]) -> list[str]:
    """From each cell's `absent_species`."""
    said = []
    for name, plural in zip(SPECIES, ("prey", "predators"), strict=True):
        if count := sum(name in each for each in absent):
            where = f" in {count:,} of {len(absent):,} cells" if count < len(absent) else ""
            said.append(f"There are no {plural}{where}, so times are for the other species alone.")
    return said


def landscape_notes(cells: Sequence[Scenario]) -> list[str]:
    """What was assumed or dropped in building the cells' landscapes."""
    remarks = list(dict.fromkeys(r for cell in cells for r in cell.patches.provenance.remarks()))
    if (more := len(remarks) - MOST_REMARKS) > 1:
        remarks[MOST_REMARKS:] = [f"There are {more:,} more notes. `refugia landscape` gives all."]
    return [f"Landscape: {remark}" for remark in remarks]
