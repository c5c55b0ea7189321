"""How runs are carried out, whatever is asked of them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from refugia.abm.scenario.checks import check_seed
from refugia.analysis.ensemble import Progress
from refugia.analysis.workers import MAX_WORKERS, Item, Result, Task, WorkerPool, check_count
from refugia.landscapes.inputs.errors import option, refused


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Made once, from a function's arguments or a command's options, and checked then."""

    seed: int | None = None  # None for the scenario's, or a resumed experiment's, or a fresh one
    engine: str = "compiled"
    agent_classes: Mapping[str, type] = field(default_factory=dict)  # a user's own, by species
    workers: int | None = None  # None for every core, once that pays
    scheduler: object = None  # a Dask address or client
    progress: Progress | None = None
    out: str | Path | None = None
    overwrite: bool = False
    inputs: Sequence[object] = ()  # what the user named: any files among them are never replaced
    changed: Sequence[str] = ()  # keys that the user set by hand, and which no draw may replace

    def __post_init__(self) -> None:
        if self.seed is not None:
            check_seed(self.seed)
        if self.agent_classes and self.engine != "mesa":
            raise refused("engine", "your own agent classes need engine='mesa'.")
        if self.workers is not None:
            check_count("workers", self.workers, MAX_WORKERS)
            if self.scheduler is not None:
                raise refused(
                    "workers", f"a scheduler uses all of its own. Leave out {option('workers')}."
                )

    def worker_pool(
        self, task: Task[Item, Result], waiting: Callable[[], object], lasting: bool = False
    ) -> WorkerPool[Item, Result]:
        """This machine's cores, or a cluster's."""
        pool = None
        if self.scheduler is not None:
            from refugia.analysis.cluster import Cluster

            pool = Cluster(self.scheduler, task)
        return WorkerPool(task, self.workers, pool, waiting, lasting)

    @property
    def class_names(self) -> dict[str, str]:
        return {species: qualified_name(kind) for species, kind in self.agent_classes.items()}


def qualified_name(function: object) -> str:
    return str(getattr(function, "__qualname__", type(function).__name__))
