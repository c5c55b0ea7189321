"""The engines, by name. Each is imported only when it is asked for."""

from refugia.abm.habitat import Habitat
from refugia.abm.runs import Runs, choose_seed
from refugia.abm.scenario import Scenario
from refugia.abm.simulation import Simulation
from refugia.abm.workload import check_workload
from refugia.landscapes.inputs.errors import refused, suggest

ENGINES = ("mesa", "compiled", "leaping")

# Work is counted in events, and never timed, so that any machine chooses the same engine.
BRISK_WORK = 1_000_000  # about ten seconds with agents
AGENT_WORK = 20  # for each agent alive at once, so that a brisk run has at most 50,000
STOP_WORK = 100  # for each stop of a trial, as at a catastrophe or a driver's step
SAMPLE_WORK = 0.1  # to count one patch
TRIALS = 8  # runs, since a few founders may die out in one and multiply in the next


def engine_class(engine: str, habitat: Habitat) -> type[Runs]:
    """The class that runs this habitat, or an error if the engine cannot hold it."""
    kind: type[Runs]
    if engine == "mesa":
        from refugia.abm.agents.model import AgentRuns as kind
    elif engine == "compiled" or (engine == "leaping" and habitat.colonies):  # nothing to leap
        from refugia.abm.compiled.engine import LaneRuns as kind
    elif engine == "leaping":
        from refugia.abm.compiled.engine import LeapingRuns as kind
    else:
        raise refused("engine", f"there is none called '{engine}'. {suggest(str(engine), ENGINES)}")
    check_workload(habitat, leaps=not kind.IS_EXACT)
    kind.check(habitat)
    return kind


def default_engine(habitat: Habitat, replicates: int = 1) -> str:
    """For those who name none: "mesa", unless agents would be slow over so many runs."""
    scenario, allowed = habitat.scenario, BRISK_WORK / replicates
    samples, steps = scenario.t_end / scenario.sample_every, len(habitat.community.compartments)
    allowed -= habitat.size * (AGENT_WORK + steps + SAMPLE_WORK * samples)
    if AGENT_WORK * habitat.expected_start.sum() > allowed:
        return "compiled"
    # The start says little of a population that grows, so some compiled runs are tried.
    trials = engine_class("compiled", habitat)(habitat, 0, range(TRIALS))
    is_done, most_animals = False, 0
    by_pulses = sum(
        bool(x.actors or x.is_step) for x in habitat.table.pulses
    )  # which meet them all
    while not is_done:
        is_done = trials.advance_slice(scenario.t_end, BRISK_WORK)
        most_animals = max(most_animals, trials.totals.sum(axis=1).max())
        allowed -= STOP_WORK + by_pulses * (trials.totals.sum(axis=1).mean() + habitat.size)
        if trials.record["events"].mean() + AGENT_WORK * most_animals > allowed:
            return "compiled"
    return "mesa"


def start(
    scenario: Habitat | Scenario | str,
    engine: str = "compiled",
    seed: int | None = None,
    replicate: int = 0,
    *,
    threshold: int = 0,
    turnover: bool = False,
) -> Simulation:
    """One run at time 0. Many are far quicker as one batch of an `engine_class`."""
    habitat = Habitat.of(scenario)
    seed, kind = choose_seed(seed, habitat.scenario), engine_class(engine, habitat)
    return Simulation(kind(habitat, seed, [replicate], threshold=threshold, turnover=turnover))
