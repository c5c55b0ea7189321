"""Fits the `huffaker` preset to the observed waves, or with `--check` scores it as it is.

The search is the cross-entropy method on the rates' logarithms. Its loss is averaged run by run,
because runs drift out of phase and their mean trajectory would show no waves.
"""

import argparse

import numpy as np

import refugia
from abm.engines import start
from abm.habitat import Habitat
from analysis.waves import waves

# Huffaker (1958), as digitised for Hiltunen et al. (2014): (day, animals).
PREY_PEAKS = ((21, 1470), (101, 2100), (159, 2020))
PREDATOR_PEAKS = ((27, 38), (118, 38), (193, 48))
FIRST_TROUGH = 230
SIMPLE_UNIVERSE_DAYS = 30  # they lasted 23 to 36 (Ricklefs, The Economy of Nature)

# Each fitted key: first guess, least, most.
KEYS = {
    "prey.birth": (0.28, 0.1, 0.45),
    "prey.starvation": (0.15, 0.03, 0.6),
    "prey.dispersal": (0.1, 0.01, 1.0),
    "food.amount": (120, 30, 600),
    "food.renewal": (0.025, 0.005, 0.1),
    "landscape.drift": (0.6, 0.05, 0.95),
    "predation.attack": (2.0, 0.3, 10),
    "predation.handling": (0.08, 0.03, 0.3),
    "predation.conversion": (0.025, 0.005, 0.1),
    "predator.death": (0.03, 0.005, 0.15),
    "predator.starvation": (0.06, 0.01, 0.4),
    "predator.dispersal": (1.3, 0.1, 5),
}


def totals(scenario, seed, runs):
    """Daily prey and predators, by run."""
    habitat, days = Habitat(scenario), range(241)
    started = (start(habitat, "compiled", seed, replicate) for replicate in range(runs))
    return np.array([[(run.advance(day), run.totals())[1] for day in days] for run in started])


def lifetimes(scenario, seed, runs):
    habitat = Habitat(scenario)
    started = (start(habitat, "compiled", seed, replicate) for replicate in range(runs))
    return np.array([(run.advance(240, stop_at_extinction=True), run.time)[1] for run in started])


def run_loss(run):
    prey, predators = run.T + 1
    peaks = waves(prey)
    first = peaks[0] if len(peaks) else 240
    trough = prey[first : peaks[1]].min() if len(peaks) > 1 else prey[-1]
    # Each term: found, observed, and the factor between them that counts as one unit of error.
    terms = [(prey.max(), 2100, 1.2), (predators.max(), 48, 1.35), (trough, FIRST_TROUGH, 2.0)]
    terms.append((predators[10:60].argmax() + 10, PREDATOR_PEAKS[0][0], 1.4))
    for place, (day, height) in enumerate(PREY_PEAKS):
        found = peaks[place] if place < len(peaks) else 240
        terms += [(found, day, 1.2), (prey[found], height, 1.35)]
    errors = [np.log(found / observed) / np.log(unit) for found, observed, unit in terms]
    miscount = np.mean([len(waves(prey, prominence)) != 3 for prominence in (0.15, 0.25, 0.35)])
    return np.log1p(np.square(errors)).sum() + 5 * miscount + 8 * (run[-1].min() == 0)


def loss(rates, seed):
    patchy = totals(refugia.Scenario.load("huffaker", rates), seed, 8)
    alike = {key: value for key, value in rates.items() if not key.startswith("landscape")}
    merged = lifetimes(refugia.Scenario.load("huffaker-merged", alike), seed, 8)
    too_long = np.log1p((np.log(merged / SIMPLE_UNIVERSE_DAYS) / np.log(1.5)) ** 2)
    return np.mean([run_loss(run) for run in patchy]) + np.mean(too_long + 15 * (merged > 200))


def fit(generations=45, candidates=40, elite=10):
    rng = np.random.default_rng(1958)
    centre, least, most = np.log(list(KEYS.values())).T
    spread = np.eye(len(KEYS)) * 0.4**2
    for generation in range(generations):
        tried = np.clip(rng.multivariate_normal(centre, spread, candidates), least, most)
        losses = np.array(
            [loss(dict(zip(KEYS, np.exp(x), strict=True)), generation) for x in tried]
        )
        steps = tried[losses.argsort()[:elite]] - centre
        centre, spread = centre + steps.mean(axis=0), 0.8 * spread + 0.2 * steps.T @ steps / elite
        rates = {key: float(f"{rate:.2g}") for key, rate in zip(KEYS, np.exp(centre), strict=True)}
        print(f"{generation}: median loss {np.median(losses):.2f}", rates, flush=True)


def check(seed=2026, runs=200):
    patchy = totals(refugia.Scenario.load("huffaker"), seed, runs)
    merged = lifetimes(refugia.Scenario.load("huffaker-merged"), seed, runs)
    peaks = [waves(run[:, 0]) for run in patchy]
    print(f"alive at day 200: {np.mean(patchy[:, 200].min(axis=1) > 0):.1%}")
    print(f"merged: {np.mean(merged > 200):.1%} alive, median {np.median(merged):.0f} days")
    print("runs with 0, 1, 2... waves:", np.bincount([len(days) for days in peaks]))
    print("median maxima:", np.median(patchy.max(axis=1), axis=0))
    for place in range(3):
        found = [
            (d[place], run[d[place], 0])
            for d, run in zip(peaks, patchy, strict=True)
            if len(d) > place
        ]
        print(f"prey peak {place + 1} (day, animals):", np.median(found, axis=0))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true")
    check() if parser.parse_args().check else fit()
