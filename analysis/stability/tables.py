"""An analysis as tidy tables. They refer to an equilibrium by its row in `equilibria_table`."""

from __future__ import annotations

import numpy as np
import pandas as pd

from refugia.abm.habitat import Habitat
from refugia.analysis.meanfield import mean_field, solve
from refugia.analysis.stability.communities import LARGEST_EXPONENT
from refugia.analysis.stability.equilibria import Analysis
from refugia.analysis.stability.isoclines import isoclines

VERDICT = ("stability", "growth", "period", "damping_time")
ORBIT_POINTS = 2001
MOST_ROWS = 20_000  # patches, for which the orbit is solved and the table of patches is made


def count_table(habitat: Habitat, analysis: Analysis) -> pd.DataFrame:
    """Animals, or occupied patches, in the whole landscape."""
    found = analysis.equilibria
    totals = [analysis.readout @ each.state @ analysis.weight for each in found]
    table = pd.DataFrame(totals, columns=[*habitat.columns], dtype=float)
    table.insert(0, "kind", [each.kind for each in found])
    return table


def equilibria_table(habitat: Habitat, analysis: Analysis) -> pd.DataFrame:
    table = count_table(habitat, analysis)
    table[[*habitat.columns]] /= analysis.weight.sum()
    verdicts = pd.DataFrame(
        [(*(getattr(e.verdict, v) for v in VERDICT), e.trace, e.kink) for e in analysis.equilibria],
        columns=[*VERDICT, "trace", "kink"],
    )
    table = table.join(verdicts.astype(dict.fromkeys((*VERDICT[1:], "trace"), float)))
    if analysis.repeats.period:
        multipliers = np.array([each.multiplier for each in analysis.equilibria], float)
        table.insert(table.columns.get_loc("growth"), "multiplier", multipliers)
    return table


def cycle_table(habitat: Habitat, analysis: Analysis) -> pd.DataFrame:
    rows = [
        (row, time, *amounts)
        for row, each in enumerate(analysis.equilibria)
        if each.cycle
        for time, amounts in zip(each.cycle.times, each.cycle.amounts, strict=True)
    ]
    return pd.DataFrame(rows, columns=["equilibrium", "time", *habitat.columns])


def multiplier_table(analysis: Analysis) -> pd.DataFrame | None:
    """From the exponents, which the table of eigenvalues has."""
    table, period = eigenvalue_table(analysis), analysis.repeats.period
    if not period:
        return None
    modulus = np.exp(np.minimum(table["real"].to_numpy(float) * period, LARGEST_EXPONENT))
    angle = table["imaginary"].to_numpy(float) * period
    real, imaginary = (modulus * np.round(part(angle), 14) + 0.0 for part in (np.cos, np.sin))
    return table.assign(real=real, imaginary=imaginary, modulus=modulus)


def invasion_table(analysis: Analysis) -> pd.DataFrame:
    rows = [
        (row, species, rate, *each.invasion_of_swings.get(species, (np.nan, np.nan)))
        for row, each in enumerate(analysis.equilibria)
        for species, rate in each.invasion.items()
    ]
    return pd.DataFrame(rows, columns=["equilibrium", "species", "growth", "in_swings", "error"])


def eigenvalue_table(analysis: Analysis) -> pd.DataFrame:
    found = enumerate(analysis.equilibria)
    rows = [(row, z.real, z.imag) for row, each in found for z in each.eigenvalues.tolist()]
    return pd.DataFrame(rows, columns=["equilibrium", "real", "imaginary"])


def patch_table(habitat: Habitat, analysis: Analysis) -> pd.DataFrame:
    if habitat.size > MOST_ROWS or not analysis.equilibria:
        return pd.DataFrame(columns=["equilibrium", "patch", *habitat.columns])
    tables = []
    for number, each in enumerate(analysis.equilibria):
        state = np.broadcast_to(each.state, (len(each.state), habitat.size))
        table = pd.DataFrame((analysis.readout @ state).T, columns=[*habitat.columns])
        if habitat.community.food is not None:
            table["food"] = state[habitat.community.food]
        table.insert(0, "patch", list(habitat.landscape.ids))
        table.insert(0, "equilibrium", number)
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def orbit_table(habitat: Habitat) -> pd.DataFrame:
    system = mean_field(habitat, lump=True)
    if system.size > MOST_ROWS:
        return pd.DataFrame(columns=["time", *habitat.columns], dtype=float)
    trajectory = solve(system, np.linspace(0, habitat.scenario.t_end, ORBIT_POINTS))
    table = trajectory.frame()
    table[table.columns[1:]] /= system.weight.sum()
    table.attrs["notes"] = list(trajectory.notes)
    return table


def isocline_table(
    habitat: Habitat, analysis: Analysis, equilibria: pd.DataFrame, orbit: pd.DataFrame
) -> pd.DataFrame:
    rows, species = [], habitat.species
    if len(analysis.variables) == len(species) == 2:
        most = np.minimum(extent(species, equilibria, orbit), 1 if habitat.colonies else np.inf)
        found = isoclines(habitat, *most)
        rows = [
            (name, number, *point)
            for name, curves in (found or {}).items()
            for number, curve in enumerate(curves)
            for point in curve.tolist()
        ]
    return pd.DataFrame(rows, columns=["species", "curve", *species])


def extent(species: tuple[str, ...], equilibria: pd.DataFrame, orbit: pd.DataFrame) -> list[float]:
    """For each species, room for the equilibria and the orbit, unless that runs away."""
    points, path = (table[[*species]].to_numpy(float) for table in (equilibria, orbit))
    complete = points[points.all(axis=1)].max(axis=0, initial=0.0)
    usual = np.vstack([points, path[:1], 1.6 * complete]).max(axis=0)
    swing = path.max(axis=0, initial=0.0)
    most = 1.1 * np.maximum(usual, np.minimum(swing, 8 * np.where(usual > 0, usual, swing)))
    return [float(each) or 1.0 for each in most]
