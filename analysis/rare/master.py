"""The exact mean time to the first extinction, from the master equation.

Animals have no upper bound, so their totals are capped, and the caps rise until the events that
they block no longer matter. Solving for the time directly loses all precision once it is 10^16
events long. So the chain is also stopped at a tiny constant rate and restarted where it was: the
stretches add up as a geometric series, and every term is a sum of positive numbers.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import LinearOperator, gcrotmk, splu

from refugia.abm.environment import Timeline
from refugia.abm.habitat import Habitat
from refugia.analysis.rare.chains import Chain, Individuals
from refugia.analysis.rare.colony_chains import colony_chain
from refugia.analysis.rare.risk import species_at_risk
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError, option, refused

TOLERANCE = 1e-7  # the share of the answer that the caps may change
ACCEPTABLE = 1e-3  # the same, once they can rise no further
# The most states, by how many counts vary: elimination fills in far more with each.
MOST_STATES = {0: 1, 1: 1_000_000, 2: 800_000}
MOST_ITERATED = 300_000
ELIMINATED_UP_TO = {3: 100_000}  # with more counts, far fewer
STOPPING = 1e-10  # of the fastest rate


class Exact(NamedTuple):
    mean: float
    error: float  # the share by which the caps may have changed it
    states: int


class _Rates(NamedTuple):
    """Among the states in which nothing has died out."""

    between: sparse.csr_array
    fatal: Floats
    blocked: Floats  # by group of columns, and state
    start: Floats


def check_applies(habitat: Habitat) -> None:
    scenario = habitat.scenario
    for table in ("release", "pulse", "loss", "catastrophe", "season", "noise"):
        if getattr(scenario, table):
            raise refused(table, f"the exact answer needs constant conditions. {_instead()}")
    if steps := habitat.table.pulses:
        raise refused(f"{steps[0].name}.every", f"the exact answer needs rates. {_instead()}")
    if Timeline(habitat).next_time < math.inf:
        raise refused("drivers", f"the exact answer needs constant conditions. {_instead()}")
    if lifespans := habitat.table.lifespans:
        key = habitat.community.stages[lifespans[0].species].key
        raise refused(f"{key}.period", f"the exact answer needs it exponential. {_instead()}")


def chain_for(habitat: Habitat) -> Chain:
    return colony_chain(habitat) if habitat.colonies else Individuals(habitat)


def exact_mean_time(habitat: Habitat, threshold: int = 0, watch: Sequence[str] = ()) -> Exact:
    check_applies(habitat)
    at_risk, chain, found = species_at_risk(habitat, watch), chain_for(habitat), None
    while True:
        varying = sum(columns for columns, most in chain.groups if most)
        most = MOST_STATES.get(varying, MOST_ITERATED)
        if chain.count() > most + 0.5:
            if found and found.error < ACCEPTABLE:
                break
            why = ", if its numbers are bounded at all" if found else ""
            raise InputError(
                f"the exact answer needs over {most:,} states for this system{why}. {_instead()}"
            )
        rates = _rates(chain, threshold, at_risk)
        if not (size := len(rates.start)):
            return Exact(0.0, 0.0, 0)
        mean, errors = _solve(
            rates, iterate=varying > 2 and size > ELIMINATED_UP_TO.get(varying, 2000)
        )
        found = Exact(mean, float(errors.sum()), size)
        if not (errors > TOLERANCE).any():
            break
        for group in np.flatnonzero(errors > TOLERANCE):
            columns, cap = chain.groups[group]
            factor = 2.0 if varying == 1 else 1.3 if errors[group] > 1e-3 else 1.12
            chain.groups[group] = columns, math.ceil(cap * factor) + 1
    if math.isinf(found.mean):
        raise InputError(
            "the mean time is infinite, as in some runs no species can ever die out. Give each "
            "species a way to die, or use `persist` alone for the risk by a given time."
        )
    return found


def _rates(chain: Chain, threshold: int, at_risk: list[int]) -> _Rates:
    states = chain.states()
    over = ~chain.habitat.may_follow_each(chain.totals(states) > threshold)[:, at_risk].all(axis=1)
    start = chain.start(states)
    start /= start.sum()
    caps = np.array([most for _, most in chain.groups])
    group = np.repeat(np.arange(len(caps)), [columns for columns, _ in chain.groups])
    digits = caps[group] + 1
    if np.log2(digits).sum() > 62:
        raise InputError(f"the exact answer needs fewer patches or stages. {_instead()}")
    place = np.append(np.cumprod(digits[:0:-1])[::-1], 1)
    keys, held = states @ place, states @ (group[:, np.newaxis] == np.arange(len(caps)))

    size, blocked = len(states), np.zeros((len(caps), len(states)))
    none, faulty = np.empty(0, np.intp), np.zeros(size, bool)
    sources, targets, values = [none], [none], [np.empty(0)]
    with np.errstate(all="ignore"):
        for rate, change in chain.moves(states):
            shift = sum(place[column] * amount for column, amount in change.items())
            sound = np.isfinite(rate) & (rate >= 0)
            faulty |= ~sound
            rate = np.where(sound & ~over, rate, 0.0)
            for each in chain.open_ended:  # at a cap the event happens, but its newborns are lost
                own = {column: amount for column, amount in change.items() if group[column] == each}
                if not own:
                    continue
                beyond = held[:, each] + sum(own.values()) > caps[each]
                blocked[each] += rate * beyond
                shift = shift - beyond * sum(
                    place[column] * amount for column, amount in own.items()
                )
            rate = rate * (shift != 0)
            source = np.flatnonzero(rate > 0)
            sources.append(source)
            targets.append(np.searchsorted(keys, (keys + shift)[source]))
            values.append(rate[source])
    places = np.concatenate(sources), np.concatenate(targets)
    between = sparse.csr_array((np.concatenate(values), places), (size, size))
    kept = np.flatnonzero(_reached(between, start > 0) & ~over)
    if faulty[kept].any():
        raise InputError(chain.fault(states[kept[faulty[kept].argmax()]]))
    between = between[kept]
    return _Rates(between[:, kept], between @ over.astype(float), blocked[:, kept], start[kept])


def _reached(graph: sparse.csr_array, origins: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Which states can be reached from any of these."""
    size = len(origins)
    root = sparse.csr_array(origins[np.newaxis].astype(float))
    joined = sparse.block_array([[graph, sparse.csr_array((size, 1))], [root, None]], format="csr")
    order = breadth_first_order(joined, size, return_predecessors=False)
    return np.bincount(order, minlength=size + 1)[:size] > 0


def _solve(rates: _Rates, iterate: bool) -> tuple[float, Floats]:
    """The mean time, and the share by which each group's cap may have changed it."""
    capped = np.asarray(rates.blocked.any(axis=1), float)
    if not _reached(rates.between.T.tocsr(), (rates.fatal > 0) | rates.blocked.any(axis=0)).all():
        return math.inf, 0 * capped
    if not _reached(rates.between.T.tocsr(), rates.fatal > 0).all():
        # Trapped against a cap. A few more states show whether there is a way out beyond it.
        return math.inf, capped if len(rates.start) < 20_000 else np.zeros_like(capped)
    leaving = rates.between.sum(axis=1) + rates.fatal
    stopping = STOPPING * float(leaving.max())
    solve = _solver((sparse.diags_array(leaving + stopping) - rates.between).tocsc(), iterate)

    spent, alive, hazard = np.zeros(len(leaving)), rates.start, math.nan
    for _ in range(200):
        stretch = solve(alive, "T")  # the time in each state until the next stop
        alive, before, hazard = stopping * stretch, hazard, rates.fatal @ stretch / stretch.sum()
        steady = abs(hazard - before) <= 1e-8 * hazard
        if hazard > 1e-290 and (steady or alive.sum() < 1e-9):
            spent += stretch * (1 + stopping / hazard)
            break
        spent += stretch
    else:
        raise InputError(
            "the mean time is too long to compute, or infinite as numbers grow without bound. Give "
            "each species that breeds a capacity, or use a smaller system."
        )
    mean = float(spent.sum())
    if not capped.any():
        return mean, capped

    # A blocked event changes the remaining time by about as much as the others there do.
    remaining = solve(np.ones(len(leaving)), "N") * (1 + stopping * mean)
    edge = np.flatnonzero(rates.blocked.any(axis=0))
    near = rates.between[edge].tocoo()
    effect = np.where(rates.fatal[edge] > 0, remaining[edge], 0.0)
    np.maximum.at(effect, near.row, np.abs(remaining[near.col] - remaining[edge[near.row]]))
    # Rounding hides that where the cap itself holds the numbers, so its share of time counts too.
    at_cap = rates.blocked[:, edge]
    return mean, np.maximum(at_cap @ (spent[edge] * effect), (at_cap > 0) @ spent[edge]) / mean


def _solver(matrix: sparse.csc_array, iterate: bool) -> Callable[[Floats, str], Floats]:
    """A function that solves with the matrix ("N") or its transpose ("T")."""
    if not iterate:
        # Without pivoting, elimination on this kind of matrix keeps small numbers precise.
        options = {"SymmetricMode": True}
        factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)
        return factors.solve  # type: ignore[no-any-return]
    # A sweep of Gauss-Seidel each way. The states are in order, so the triangles need no fill.
    lower, upper = (
        splu(part(matrix, format="csc"), "NATURAL", diag_pivot_thresh=0.0, relax=1, panel_size=1)
        for part in (sparse.tril, sparse.triu)
    )
    diagonal = matrix.diagonal()

    def solve(known: Floats, transposed: str) -> Floats:
        system, first, second = (
            (matrix.T, upper, lower) if transposed == "T" else (matrix, lower, upper)
        )
        sweeps = LinearOperator(
            matrix.shape,
            lambda v: second.solve(diagonal * first.solve(v, transposed), transposed),
            dtype=float,
        )
        size = np.abs(known).sum()
        unknown = gcrotmk(system, known / size, M=sweeps, rtol=1e-9, maxiter=25, m=30, k=10)[0]
        # The inverse has no negative entry, so a small residual means a small error in the time.
        if not np.abs(system @ unknown - known / size).sum() < 1e-6:
            raise InputError(
                f"the master equation of this system is too hard to solve. {_instead()}"
            )
        return np.asarray(size * unknown)

    return solve


def _instead() -> str:
    return f"Use {option('rare', True)} instead."
