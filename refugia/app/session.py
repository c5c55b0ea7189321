"""One browser tab: its runs, its settings and its background work. It knows nothing of Solara."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import count
from typing import Any

import cloudpickle

from refugia.abm import presets
from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.in_use import named_species
from refugia.abm.scenario.keys import short_key
from refugia.api.fit_table import FitTable
from refugia.app import address, controls, counts, drawing, relocate, takeaway, tasks
from refugia.app.experiments import Comparisons, Fits, Survivals
from refugia.app.panels import Panel
from refugia.app.scene import described_columns, scene
from refugia.app.settings import Settings, fits_mesa
from refugia.app.side import Side
from refugia.app.uploads import Shelf
from refugia.presenting.words.notes import about_scenarios
from refugia.results.folder import Facts

LETTERS = "A", "B"
MOST_ASIDE = 50
# The parts of a reply that are news. Each other part stands until it is replaced.
NEWS = ("error", "notes", "draft", "download", "ghost", "put_aside", "restarted", "slowed", "stop")
MOST_EDITED = 200_000  # characters of scenario that the page's editor is given
FOR_SPEED = "Mesa agents would be slow here, so the engine is the compiled one, which is as exact."


class Session:
    """One or two sides play on one clock. Controls, theory and experiments are the chosen side's.

    Each change adds what the page must now show to `reply`.
    """

    def __init__(self, opening: Settings) -> None:
        # Its own copy, as each tab has a thread, and a scenario fills its caches as it is used.
        self.opening: Settings = pickle.loads(cloudpickle.dumps(opening))
        self.shelf = Shelf(opening.scenario)
        self.sides: list[Side] = []
        self.chosen = 0
        self.survivals, self.fits = Survivals(), Fits()
        self.experiments = {
            "persistence": self.survivals,
            "comparison": Comparisons(),
            "fit": self.fits,
        }
        self._panels = {name: Panel() for name in ("equations", "theory", "isoclines", "observed")}
        self._panels |= self.experiments
        self.reply: Facts = {}
        self.shown: Facts = {}  # the latest of each part that stands
        self.phase_tops: list[float] | None = None  # the ends of the phase plane's axes
        self.undo: list[drawing.Step] = []
        self.redo: list[drawing.Step] = []
        self.draft: Facts | None = None  # a `[landscape]` of files that is not yet enough
        self.aside: dict[int, Settings] = {}  # a user's work that something else has replaced
        self._numbers = count(1)
        self._remarks: list[str] = []  # on the chosen side's scenario
        self._counted: object = None  # whose counts are shown

    @property
    def side(self) -> Side:
        return self.sides[self.chosen]

    @property
    def settings(self) -> Settings:
        return self.side.settings

    @property
    def panels(self) -> dict[str, Panel]:
        return {"forecast": self.side.forecast, **self._panels}

    @property
    def end(self) -> float:
        return max(side.settings.scenario.t_end for side in self.sides)

    def take_reply(self) -> Facts:
        """The frames, and whatever else has changed since the last reply."""
        if not self.sides:  # the address was bad, or the page's connection is new
            self.move_to([self.opening], [])
        reply = self.reply
        self.side.forecast.keep_ahead(self.side.run.time)
        for name, panel in self.panels.items():
            if shown := panel.collect():
                reply[name] = self.shelf.without_folders(shown)
        if "settings" in reply or "fit" in reply:
            reply["fit_applies"] = self.fits.applies_to(self.settings)
        self.shown |= {name: part for name, part in reply.items() if name not in NEWS}
        working = {name: panel.job.progress for name, panel in self.panels.items() if panel.job}
        frames, self.reply = [side.frame(self.end) for side in self.sides], {}
        return reply | {"frames": frames, "working": working}

    def close(self) -> None:
        for panel in (*self._panels.values(), *(side.forecast for side in self.sides)):
            panel.cancel()
        self.shelf.close()
        self.sides = []

    def keep(self, sides: list[Side], chosen: int) -> None:
        self.sides, self.chosen = sides, chosen
        self._forget()
        self.show_scenes()

    def restart_with(self, **changes: Any) -> None:
        """Go back to time 0, with these fields of the chosen side's settings changed."""
        self.restart(self.replacing(replace(self.settings, **changes)))

    def replacing(self, settings: Settings, place: int | None = None) -> list[Settings]:
        """Every side's settings, with these in place of the chosen one's."""
        replaced = self.side if place is None else self.sides[place]
        return [settings if side is replaced else side.settings for side in self.sides]

    def change(self, scenario: Scenario, what: str, text: str, place: int | None = None) -> None:
        side = self.side if place is None else self.sides[place]
        # Before anything has happened a restart costs nothing, and keeps the run reproducible.
        if not any(each.begun for each in self.sides):
            self.restart(self.replacing(replace(side.settings, scenario=scenario), place))
            return
        has_other_species = named_species(scenario) != named_species(side.settings.scenario)
        side.change(scenario, what, text)
        if has_other_species:
            self.show_scenes()
        else:
            self._show_settings()

    def open(
        self,
        preset: str | None,
        scenario: Scenario,
        notes: Sequence[str] = (),
        engine: str | None = None,
        counts: FitTable | None = None,
    ) -> None:
        old = self.settings
        seed = old.seed if scenario.seed is None else scenario.seed
        settings = Settings(scenario, engine or old.engine, seed, preset, scenario, counts)
        if not engine:
            settings = replace(settings, for_speed=old.for_speed).with_brisk_engine()
        with self.putting_aside():
            self.move_to(self.replacing(settings), [*notes])
        self.draft = None

    def become(self, notes: list[str], **changes: Any) -> None:
        """`move_to`, with these fields of the chosen side's settings changed."""
        self.move_to(self.replacing(replace(self.settings, **changes)), notes)

    @contextmanager
    def putting_aside(self) -> Iterator[None]:
        """Whatever work of the user's is replaced within this is kept, to be brought back."""
        before = [side.settings for side in self.sides]
        yield
        for old in before:
            kept = (*(side.settings for side in self.sides), *self.aside.values())
            is_kept = any(x.scenario == old.scenario and x.counts == old.counts for x in kept)
            if self._is_work(old) and not is_kept:
                self.reply["put_aside"] = number = next(self._numbers)
                self.aside = dict([*self.aside.items(), (number, old)][-MOST_ASIDE:])
        self.reply["aside"] = [
            {"number": number, **_heading(each)} for number, each in self.aside.items()
        ]

    def _is_work(self, settings: Settings) -> bool:
        is_given = settings.preset or settings.original is self.opening.original
        return not is_given or bool(settings.counts) or settings.scenario != settings.original

    def count(self, table: FitTable | None) -> None:
        """Give the chosen side these counts. Its run goes on."""
        self.side.settings = replace(self.settings, counts=table)
        self._show_settings()

    def origin(self) -> Facts:
        """What the page needs to name and draw a result of the chosen side's."""
        habitat, shown = self.side.run.habitat, [side.settings.scenario for side in self.sides]
        return _heading(self.settings) | {
            "side": LETTERS[self.chosen] if len(self.sides) > 1 else None,
            "columns": list(described_columns(habitat, shown)),
            "species": len(habitat.species),
        }

    def launch(self, name: str, task: Callable[..., tasks.Outcome], *arguments: object) -> None:
        self.experiments[name].launch(self.settings, self.origin(), task, *arguments)
        self.show_results(name)

    def show_results(self, name: str) -> None:
        self.reply[name] = self.shelf.without_folders(self.experiments[name].state())

    def move_to(self, sides: list[Settings], notes: list[str], chosen: int | None = None) -> None:
        """Restart with settings so unlike the last that their theory must not linger."""
        for place, settings in enumerate(sides):
            if settings.engine == "mesa" and not fits_mesa(Habitat(settings.scenario)):
                sides[place] = replace(settings, engine="compiled", for_speed=True)
        self.restart(sides, chosen, afresh=True)
        self._forget()
        self.tell(notes)

    def _forget(self) -> None:
        self.undo, self.redo = [], []
        self.reply |= dict.fromkeys(("theory", "equations", "isoclines"))

    def tell(self, notes: list[str]) -> None:
        """In place of any earlier notes."""
        self.reply["notes"] = self.shelf.without_folders([*notes, *self._remarks])

    def restart(
        self, sides: list[Settings], chosen: int | None = None, afresh: bool = False
    ) -> None:
        """All go back to time 0, as they share a clock."""
        old, self.sides = self.sides, [Side(settings) for settings in sides]
        self.chosen = self.chosen if chosen is None else chosen
        for side in old:
            side.forecast.cancel()
        for place, side in enumerate(self.sides):
            if (size := side.run.habitat.size) == 2 and afresh:
                side.playback.follow([0, 1])
            elif not afresh and old[place].run.habitat.size == size:
                side.playback.follow(old[place].playback.followed)
            side.forecast.restart(side.settings.scenario, side.settings.key, side.playback.followed)
        self.reply["restarted"] = True
        self.show_scenes()

    def show_scenes(self) -> None:
        scenarios = [side.settings.scenario for side in self.sides]
        self.reply["scenes"] = [scene(side.run.habitat, scenarios) for side in self.sides]
        self.reply["forecast"] = self.side.forecast.state()
        self._show_settings()

    def start_isoclines(self) -> None:
        if tops := self.phase_tops:
            key = self.settings.key and (self.settings.key, *tops)
            self.panels["isoclines"].start(tasks.isoclines, self.settings.scenario, tops, key=key)

    def _show_settings(self) -> None:
        settings, scenario = self.settings, self.settings.scenario
        self.panels["equations"].start(tasks.equations, scenario, key=settings.key)
        self.panels["theory"].start(tasks.theory, scenario, key=settings.key)
        self.start_isoclines()
        self._read_counts()
        remarks: list[str] = [*about_scenarios(scenario)]
        if settings.for_speed:
            remarks.append(FOR_SPEED)
        if remarks != self._remarks:
            self._remarks = remarks
            self.tell([])
        text, sides = takeaway.scenario_text(settings), [side.settings for side in self.sides]
        self.reply["files"] = self.shelf.names
        self.reply["settings"] = _heading(settings) | {
            "sides": [_heading(x.settings) | {"started": _heading(x.started)} for x in self.sides],
            "chosen": self.chosen,
            "end": self.end,
            "address": address.write(sides, self.opening),
            "about": presets.about(settings.preset)._asdict() if settings.preset else None,
            "engine": settings.engine,
            "patches": scenario.patches.size,
            "counts": settings.counts and counts.form(settings.counts, scenario),
            "groups": list(controls.groups(scenario)),
            "controls": controls.describe(scenario, settings.original, settings.built),
            "landscape": relocate.form(scenario),
            "commands": takeaway.commands(settings),
            "toml": text if len(text) <= MOST_EDITED else None,
        }

    def _read_counts(self) -> None:
        """Again at each change, as they are read by the scenario's species, patches and clock."""
        table, panel = self.settings.counts, self.panels["observed"]
        if (counted := (table, self.settings.family)) != self._counted:
            self._counted, self.reply["observed"] = counted, None
        panel.cancel()
        if counts.is_readable(table):
            panel.start(counts.observed, table, self.settings.scenario)


def _heading(settings: Settings) -> Facts:
    scenario = settings.scenario
    changed = takeaway.differences(settings.original, scenario)
    changes = takeaway.in_words({short_key(scenario, k): x for k, x in changed.items()})
    if not changes and settings.is_edited:
        changes = ["text edited"]
    facts = {key: getattr(scenario, key) for key in ("title", "description", "t_end", "time_unit")}
    if settings.preset and scenario.landscape.kind in ("graph", "file"):  # drawn, or uploaded
        facts["title"] = "Your own landscape"
        facts["description"] = f"The model is that of “{scenario.title}”."
    return facts | {
        "preset": settings.preset,
        "family": settings.family,
        "changes": changes,
        "seed": str(settings.seed),  # JavaScript's numbers stop at 2^53
        "version": settings.version,
    }
