"""Each job's options. Its function's keywords and its command's flags are both made from these.

One with no `Flag` is for Python alone. Nothing slow is imported here, so `--help` is quick.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    NamedTuple,
    Protocol,
    TypedDict,
    get_args,
    get_origin,
)

from refugia.api import flags
from refugia.api.flags import Flag

if TYPE_CHECKING:
    import pandas as pd

    from refugia.abm.scenario import Scenario
    from refugia.results.fit import Fit


class HasDraws(Protocol):
    @property
    def draws(self) -> "pd.DataFrame | None": ...


ENGINES = "mesa|compiled|leaping"
WHICH_ENGINE = "Agents; the same on counts; or quick and approximate."

Changes = Annotated[
    Mapping[str, object] | None,
    Flag("Change a key, such as prey.birth=2. Repeatable.", "KEY=VALUE", flags.changes),
]
Seed = Annotated[int | None, Flag("Default: the scenario's, or else one is drawn.")]
EngineBySpeed = Annotated[
    str | None, Flag(f"{WHICH_ENGINE} Default: agents, unless they would be slow.", ENGINES)
]
Overwrite = Annotated[bool, Flag("Replace the results in --out.", default=False)]
ReplaceFile = Annotated[bool, Flag("Replace a file that Refugia wrote.", default=False)]
Out = Annotated[str | Path | None, Flag("Results folder. Default: a new one in runs/.", "DIR")]


class Changed(TypedDict, total=False):
    set: Changes


class Seeded(Changed, total=False):
    seed: Seed


class Work(TypedDict, total=False):
    workers: Annotated[int | None, Flag("Processes. Default: every core, if it pays.")]
    overwrite: Overwrite
    progress: Callable[[float], object] | None


class Resumable(Seeded, Work, total=False):
    scheduler: Annotated[object, Flag("Run on this Dask cluster.", "ADDRESS")]
    out: Annotated[
        str | Path | None,
        Flag("Results folder, or one to go on with. Default: new, in runs/.", "DIR"),
    ]


class OwnAgents(TypedDict, total=False):
    prey: type | None
    predator: type | None
    agents: Mapping[str, type] | None


class Drawn(TypedDict, total=False):
    uncertain: Annotated[
        Mapping[str, str | Sequence[float]] | Sequence[str] | None,
        Flag(
            "Each run draws this key from a range: flat in the logarithm, or flat if LOW is not "
            "above 0. Repeatable.",
            "KEY=LOW:HIGH",
            list,
        ),
    ]
    draws: Annotated[
        "str | Path | pd.DataFrame | HasDraws | None",
        Flag("Each run takes a draw from this result of `refugia fit`.", "FOLDER"),
    ]
    onward: Annotated[
        bool, Flag("With --draws: start from the fit's state at its last count.", default=False)
    ]
    series: Annotated[
        str | None,
        Flag(
            "With --onward: the fit's replicate or treatment to go on from. Default: any.", "NAME"
        ),
    ]


class RunKeywords(Seeded, Drawn, Work, OwnAgents, total=False):
    replicates: Annotated[int, Flag("Independent runs.", default=1)]
    first: Annotated[
        int, Flag("The first replicate's number, to look again at one of many.", default=0)
    ]
    beside: Annotated[
        "Scenario | str | Path | None", Flag("Run this one too, and draw the two.", "SCENARIO")
    ]
    animate: Annotated[bool, Flag("Also write animation.gif.", default=False)]
    engine: EngineBySpeed
    out: Out


class RiskKeywords(Resumable, Drawn, total=False):
    threshold: Annotated[int | None, Flag("A total this low counts as extinct.", "COUNT")]
    watch: Annotated[
        str | Sequence[str] | None,
        Flag(
            "Only this one's extinction ends a run. Repeatable. Default: all.",
            "SPECIES",
            flags.names,
        ),
    ]
    engine: Annotated[
        str | None,
        Flag(
            "Default: compiled. Leaping is approximate, and quick for large populations.", ENGINES
        ),
    ]


class ExperimentKeywords(RiskKeywords, total=False):
    replicates: Annotated[
        int | None, Flag("Independent runs. Default: 200, or 16 repeats for --rare.")
    ]
    precision: Annotated[
        float | None,
        Flag("Add runs until the estimates are this close: 0.05 is ±5%.", "FRACTION"),
    ]


class PlanKeywords(RiskKeywords, OwnAgents, total=False):
    budget: Annotated[
        float,
        Flag(
            "The most work to do, in minutes of one core. It is counted, not timed. Default: 2.",
            "MINUTES",
            default=2.0,
        ),
    ]
    replicates: Annotated[
        int | None, Flag("Fresh runs on which to score the plan. Default: up to 10,000.")
    ]


class RankKeywords(ExperimentKeywords, total=False):
    patches: Annotated[
        Iterable[object] | None,
        Flag("Rank only these, such as a,b. Repeatable. Default: all.", "IDS", list),
    ]
    measure: Annotated[
        str | None, Flag("Rank by one of the scenario's measures. Default: the mean time.", "NAME")
    ]


class PlainKeywords(ExperimentKeywords, OwnAgents, total=False):
    """Those of `persist` that do not decide the type of its result."""

    by: Annotated[
        float | Sequence[float] | None,
        Flag("Give the risk by these times, such as 10,50. Repeatable.", "TIMES", flags.times),
    ]
    patch_runs: Annotated[
        int | None, Flag("Runs in which to watch each patch. Default: 30, or none in a sweep.")
    ]


class PersistKeywords(PlainKeywords, total=False):
    rare: Annotated[bool, Flag("Estimate a mean time too long to wait for.", default=False)]
    exact: Annotated[bool, Flag("Solve for a small system's mean time exactly.", default=False)]


class FitKeywords(Resumable, total=False):
    estimate: Annotated[
        Mapping[str, tuple[float, float] | str] | None,
        Flag(
            "A key to estimate, and its range, such as prey.birth=0.2:5. Repeatable.",
            "KEY=LOW:HIGH",
            flags.ranges,
        ),
    ]
    observe: Annotated[
        Mapping[str, str] | None,
        Flag(
            "How it was counted: binomial:F, poisson:F, negative-binomial:F or relative:F for a "
            "counted fraction F, presence:F, or normal:SD. Default: relative:1, with its spread "
            "estimated, or presence for colonies by patch. Repeatable.",
            "SPECIES=MODEL",
            flags.pairs("prey=binomial:0.1"),
        ),
    ]
    read: Annotated[
        Mapping[str, object] | None,
        Flag(
            "How to read the counts, such as prey=Hare, patch=Site, predator_scale=30 or "
            "start=1900. Repeatable.",
            "KEY=VALUE",
            flags.pairs("prey=Hare"),
        ),
    ]
    hold_out: Annotated[
        Mapping[str, object] | None,
        Flag(
            "Counts to predict, and not to fit: replicate=B, treatment=NAME, before=TIME, "
            "after=TIME or last=25%. Repeatable.",
            "WHAT=WHICH",
            flags.held_out,
        ),
    ]
    against: Annotated[
        "Fit | str | Path | None", Flag("Another fit, to compare on the held-out counts.", "DIR")
    ]
    method: Annotated[
        str | None, Flag("Default: auto, which says why.", "auto|filter|summaries|histories")
    ]
    particles: Annotated[int | None, Flag("For the filter. Default: as many as it needs.")]
    budget: Annotated[
        float | None,
        Flag(
            "The most work to do, in minutes of one core. It is counted, not timed. Default: 5.",
            "MINUTES",
        ),
    ]
    engine: Annotated[
        str | None, Flag("Default: compiled. Leap for large counts.", "compiled|leaping")
    ]


class CompareKeywords(Seeded, Work, total=False):
    replicates: Annotated[int | None, Flag("Runs. Default: 20 to 1,000, as some seconds allow.")]
    tolerance: Annotated[
        float | None,
        Flag("The gap that matters, as a fraction of each species' peak. Default: 0.05."),
    ]
    sizes: Annotated[
        bool | Sequence[float],
        Flag(
            "Error against area, or a colony model's patches. The list, such as 100,300,1000, "
            "may be left out.",
            "[LIST]",
            flags.sizes,
            default=False,
        ),
    ]
    accuracy: Annotated[
        float | None, Flag("Find the size at which one run is this close. Default: the tolerance.")
    ]
    bifurcation: Annotated[
        tuple[str, float, float] | None,
        Flag(
            "Stability along one rate, parameter or driver, such as prey.capacity=3:10.",
            "KEY=FROM:TO",
            flags.span,
        ),
    ]
    observed: Annotated[
        str | Path | None,
        Flag("Your counts over time, wide or long, to set against the runs.", "FILE"),
    ]
    read: Annotated[
        Mapping[str, object] | None,
        Flag(
            "How to read them, such as prey=Hare, mite.egg=Eggs, predator_scale=0.02 or "
            "start=1900. Repeatable.",
            "KEY=VALUE",
            flags.pairs("prey=Hare"),
        ),
    ]
    engine: Annotated[str, Flag(WHICH_ENGINE, ENGINES, default="compiled")]
    out: Out


class TheoryKeywords(Changed, total=False):
    out: Annotated[str | Path | None, Flag("Write tables, figures and a report here.", "DIR")]
    overwrite: Overwrite
    progress: Callable[[float], object] | None


class ReproduceKeywords(Work, total=False):
    seed: Annotated[int | None, Flag("For the stochastic results. Default: 1.")]
    out: Out


class Option(NamedTuple):
    name: str
    hint: Any
    flag: Flag | None

    @property
    def default(self) -> object:
        return self.flag.default if self.flag else None

    @classmethod
    def of(cls, name: str, annotation: Any) -> "Option":
        if get_origin(annotation) is Annotated:
            return cls(name, *get_args(annotation))
        return cls(name, annotation, None)


# What a job asks is listed first, and then these, which say how it is carried out.
LISTED_LAST = (
    "uncertain", "draws", "onward", "series", "seed", "engine", "workers", "scheduler", "out",
    "overwrite", "progress", "prey", "predator", "agents",
)  # fmt: skip


def declared(unpacked: Any) -> list[Option]:
    """The options in the annotation of a function's `**options: Unpack[...]`."""
    hints = get_args(unpacked)[0].__annotations__
    order = [name for name in hints if name not in LISTED_LAST]
    order += [name for name in LISTED_LAST if name in hints]
    return [Option.of(name, hints[name]) for name in order]
