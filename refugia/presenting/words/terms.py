"""The terms that reports use, in plain words."""

from collections.abc import Iterable

MEANINGS = {
    "Agents": "The simulated animals or colonies, each with a fate of its own.",
    "Band": "A shaded range around a curve. A forecast's 90% band holds 90% of its runs at each "
    "time, and should hold about that share of the counts.",
    "Bifurcation": "A change in how the equations behave, such as from steady to cycling, as one "
    "value is changed.",
    "Cell": "One setting of a sweep: one value of each key that was varied.",
    "Censored": "Said of a run that ended with no extinction. It is known only to have lasted that "
    "long.",
    "Chaos": "Swings that never repeat, and cannot be forecast far ahead.",
    "Converged": "Said of an estimate that more work would no longer shift.",
    "Correlation": "How closely two things move together, from -1 to 1.",
    "Damping time": "How long a small disturbance takes to fade to about a third (1/e) of its "
    "size.",
    "Density": "The number of animals in a unit of area.",
    "Draws": "Sets of values picked at random, with the likelier ones picked more often.",
    "Eigenvalue": "A measure of what a small disturbance to an equilibrium does. It grows if any "
    "real part is above 0, and an imaginary part means that it swings.",
    "Engine": "The program that simulates the runs. The compiled and Mesa engines follow every "
    "event exactly, and the leaping engine approximates many at once.",
    "Equilibrium": "Numbers at which gains and losses balance. It is stable if a small disturbance "
    "fades, unstable if one grows, and neutral if neither.",
    "Expected minimum abundance": "The lowest total that a species falls to in a run, averaged "
    "over the runs.",
    "Functional response": "How a predator's kills change with the density of its prey. It is "
    "stabilizing where each prey's risk rises with that density.",
    "Growth when rare": "How fast a few newcomers of an absent species would multiply. Above 0 "
    "they can invade.",
    "H_m": "The highest density of prey at which the functional response is stabilizing.",
    "Held out": "Said of counts that were kept from the fit, to test its forecasts.",
    "Hopf point": "The value at which steady numbers give way to cycles.",
    "Interval": "A range of values that fit the evidence. A 95% interval is meant to hold the true "
    "value 19 times in 20, if the model is right.",
    "Isocline": "The line along which one species neither grows nor shrinks.",
    "Kaplan-Meier": "The usual estimate of the chance of lasting, when some runs end before an "
    "extinction.",
    "Key": "The name of one of the scenario's values, such as a birth rate.",
    "Likelihood": "How probable the counts are under the model. The higher it is, the better they "
    "fit.",
    "Limit cycle": "A regular cycle that the numbers return to if disturbed.",
    "Linear noise": "A formula for the chance swings around a stable equilibrium, which holds if "
    "they are small.",
    "Log-rank test": "A test of whether one set of runs lasts longer than another.",
    "Lyapunov exponent": "The rate at which two nearly equal starts draw apart. Above 0 it is the "
    "mark of chaos.",
    "Master equation": "Equations for the chance of every possible count. They give exact answers "
    "with no runs.",
    "Mean field": "The scenario as equations, in which every event happens at its average rate and "
    "nothing is left to chance. It suits large populations best.",
    "Median": "The middle value: half are below it, and half above.",
    "Multiplier": "Where the world repeats, the factor by which a small disturbance of a cycle "
    "changes in one period. The cycle is stable if all are below 1 in size.",
    "Neimark-Sacker point": "The value at which a cycle of one period gives way to slower swings "
    "around it.",
    "Occupancy": "The share of the time for which a species is in a patch.",
    "Orbit": "The path that the equations follow from the starting numbers.",
    "p": "The chance of a difference this large if there were really none. Adjusted, it allows for "
    "the number of tests. Under 0.05 is taken as clear.",
    "Pair approximation": "Equations that also follow pairs of neighbouring patches, and so allow "
    "for clumping.",
    "Particle filter": "A way to find the likelihood from many short runs.",
    "Patch": "One piece of habitat, such as a pond, a plant or an island.",
    "Period doubling": "Where a cycle of one period gives way to high and low periods in turn.",
    "Pointwise": "Said of an interval that holds for any one time, and not for all times at once.",
    "Posterior": "How likely each value is, once the counts are allowed for.",
    "Power spectrum": "How much of the swinging happens at each frequency.",
    "Prior": "How likely each value was taken to be, before the counts were seen.",
    "Quasi-cycles": "Rough cycles that chance keeps going, where the equations would settle.",
    "R-hat": "A check that separate searches found the same values. It is near 1 when they did.",
    "Risk": "The chance that an extinction has happened by a given time.",
    "Root mean square": "An average that weights large values more.",
    "Run": "One simulated history, also called a replicate. Runs of a scenario differ by chance.",
    "Score": "How far a forecast was from what was then counted, allowing for how sure it was. "
    "Lower is better.",
    "Seed": "The number that fixes chance, so that the same runs can be made again.",
    "Splitting": "A way to time a rare extinction, by copying the runs that come close and "
    "weighting them.",
    "Stochastic": "With chance playing its part, as it does in the runs.",
    "Synchrony": "How far patches rise and fall together: 1 is in perfect step, and 0 is "
    "unrelated.",
    "t_end": "The time at which a run is ended, if nothing has ended it before.",
    "Tolerance": "The largest gap that still counts as agreement, as a share of a species' peak.",
    "Trace": "The sum of the eigenvalues. An equilibrium cannot be stable unless it is below 0.",
    "Variance": "A measure of spread: the square of the standard deviation.",
    "Well-mixed": "As if all the patches were pooled into one.",
}

OF_RUNS = ("Engine", "Interval", "Run", "Seed")
OF_SURVIVAL = (*OF_RUNS, "Censored", "Kaplan-Meier", "Patch", "Pointwise", "t_end")
OF_DYNAMICS = ("Chaos", "Density", "Equilibrium", "Limit cycle", "Mean field", "Patch")

# The terms of each command's report, and those that a figure and its section add.
USED_BY = {
    "persist": (*OF_SURVIVAL, "Band", "Expected minimum abundance", "Median", "Risk"),
    "sweep": (*OF_SURVIVAL, "Cell", "Equilibrium", "Log-rank test", "Mean field", "Median", "p"),
    "rank": (*OF_SURVIVAL, "p"),
    "plan": (*OF_RUNS, "Risk"),
    "rare-sweep": (*OF_RUNS, "Cell", "Converged", "Master equation", "Splitting", "t_end"),
    "fit": (*OF_RUNS, "Band", "Correlation", "Held out", "Likelihood", "Particle filter", "Score"),
    "compare": (
        *OF_RUNS, *OF_DYNAMICS, "Agents", "Band", "Key", "Pair approximation", "Root mean square",
        "Tolerance", "Well-mixed",
    ),
    "theory": (
        *OF_DYNAMICS, "Damping time", "Eigenvalue", "Growth when rare", "Isocline", "Key",
        "Lyapunov exponent", "Multiplier", "Orbit", "Run", "Trace",
    ),
    "reproduce": (*OF_DYNAMICS, "Agents", "Functional response", "H_m", "Run", "Stochastic"),
    "occupancy": ("Occupancy",),
    "synchrony": ("Correlation", "Synchrony"),
    "sensitivity": ("Draws", "Key", "Risk", "Variance"),
    "posteriors": ("Draws", "Key", "Median", "Posterior", "Prior", "R-hat"),
    "spectrum": ("Linear noise", "Power spectrum", "Quasi-cycles", "Variance"),
    "bifurcation": ("Bifurcation", "Hopf point", "Neimark-Sacker point", "Period doubling"),
    "observed": ("Median",),
    "response": ("Functional response", "H_m"),
}  # fmt: skip


def glossary(parts: Iterable[str]) -> dict[str, str]:
    """For a report's command and figures, by their names."""
    used = {term for part in parts for term in USED_BY.get(part, ())}
    return {term: meaning for term, meaning in MEANINGS.items() if term in used}
