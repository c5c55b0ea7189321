"""A scenario's mean field in TeX that Matplotlib can set, with only the terms that are in use."""

from __future__ import annotations

from dataclasses import replace

from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.presenting.equations.individuals import individual_equations
from refugia.presenting.equations.legend import Equations

MOST_LINES = 60


def equations(scenario: Habitat | Scenario | str, most_lines: float = MOST_LINES) -> Equations:
    """The equations that `mean_field` solves, for reading. No new one starts after `most_lines`."""
    habitat = Habitat.of(scenario)
    if habitat.colonies:
        from refugia.presenting.equations.colonies import colony_equations  # slow to load

        written = colony_equations(habitat, most_lines)
    else:
        written = individual_equations(habitat, most_lines)
    given = habitat.scenario
    notes = [f"Seasons multiply the rate of {season.event}." for season in given.season]
    pulses = given.pulse if habitat.colonies else ()
    others = (
        ("releases", given.release),
        ("pulses", pulses),
        ("losses", given.loss),
        ("noise", given.noise),
    )
    if left_out := [name for name, used in (*others, ("catastrophes", given.catastrophe)) if used]:
        notes.append(f"Not shown: {', '.join(left_out)}.")
    lines = tuple(f"${line}$" for line in written.lines)
    return replace(written, lines=lines, notes=(*written.notes, *notes))
