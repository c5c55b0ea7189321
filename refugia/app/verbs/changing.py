"""Requests that open a scenario, change its settings, or put another beside it."""

from __future__ import annotations

from contextlib import nullcontext
from dataclasses import replace

from refugia.abm import presets
from refugia.abm.presets import jones_cases
from refugia.abm.runs import choose_seed
from refugia.abm.scenario.checks import check_seed
from refugia.abm.scenario.keys import parse_value, short_key
from refugia.app import address, controls, counts, foodweb, relocate, takeaway
from refugia.app.drawing import KEYS_FILE
from refugia.app.session import Session
from refugia.app.settings import Settings, preset_scenario, shared_preset
from refugia.app.takeaway import FILE
from refugia.app.uploads import (
    MOST_BYTES,
    by_name,
    is_scenario,
    parse_toml,
    read_scenario,
    unpacked,
)
from refugia.app.verbs.working import on_counts
from refugia.landscapes.inputs.errors import InputError
from refugia.landscapes.spec import LandscapeSpec
from refugia.presenting.words.phrases import listing
from refugia.results.folder import Facts
from refugia.results.inputs import driver_files


def on_hello(session: Session, at: str = "") -> None:
    """Open what the page's address holds, or else the server's own scenario."""
    session.reply["menu"] = {
        "presets": [preset._asdict() for preset in presets.catalogue()],
        "jones_types": list(jones_cases.TYPES.items()),
        "jones_classes": [(name, about[0]) for name, about in jones_cases.CLASSES.items()],
        "most_bytes": MOST_BYTES,
    }
    sides = address.read(at, session.opening) if at else [session.opening]
    with session.putting_aside():
        session.move_to(sides, [], chosen=0)


def on_reset(session: Session) -> None:
    session.restart_with()


def on_seed(session: Session, text: str | None = None) -> None:
    """With no text, a new one is drawn."""
    unseeded = session.settings.scenario.model_copy(update={"seed": None})
    seed = choose_seed(None, unseeded) if text is None else check_seed(parse_value(text))
    session.restart([replace(side.settings, seed=seed) for side in session.sides])


def on_engine(session: Session, engine: str) -> None:
    session.restart_with(engine=engine, for_speed=False)


def on_set(session: Session, key: str, text: str, patch: int | None = None) -> None:
    scenario = controls.changed(session.settings.scenario, key, text, patch)
    if controls.needs_restart(session.settings.scenario, key):
        session.restart_with(scenario=scenario)
    else:
        name = short_key(scenario, key)
        name = name.removeprefix("species.").removeprefix("parameters.")
        session.change(scenario, key, f"{name} = {text.strip() or 'none':.24}")


def on_add(session: Session, what: str, name: str, other: str = "") -> None:
    scenario = foodweb.added(session.settings.scenario, what, name, other)
    session.become([], scenario=scenario, built=scenario)


def on_remove(session: Session, key: str) -> None:
    with session.putting_aside():
        session.become([], scenario=foodweb.removed(session.settings.scenario, key))


def on_restore(session: Session) -> None:
    with session.putting_aside():
        session.become([], scenario=session.settings.original, built=None)


def on_bring_back(session: Session, number: int) -> None:
    if number not in session.aside:
        return  # a second click
    settings = session.aside[number]
    with session.putting_aside():
        session.move_to(session.replacing(settings), [])
        del session.aside[number]
    session.shelf.recall(settings.scenario)


def on_preset(session: Session, name: str) -> None:
    session.open(name, preset_scenario(name))


def on_case(session: Session, name: str) -> None:
    """Another of Jones's cases. The user's changes stay, but for keys that make the case."""
    old, case = session.settings, preset_scenario(name)
    own = takeaway.differences(old.original, old.scenario)
    of_case = takeaway.differences(shared_preset(old.preset or name), case)
    taken = listing(sorted(own.keys() & of_case.keys())) if own.keys() & of_case.keys() else None
    notes = [f"This case has its own {taken}."] if taken else []
    with session.putting_aside() if taken else nullcontext():
        scenario = old.scenario.set(of_case) if own else case
        session.become(notes, scenario=scenario, preset=name, original=case)


def on_edit(session: Session, text: str, is_stale: bool = False) -> None:
    """A stale text was begun before the latest changes, and lacks them."""
    old, tables = session.settings, parse_toml(text, FILE)
    scenario = session.shelf.scenario(tables, FILE)
    table = session.shelf.counts(tables, FILE)
    if scenario.title != old.scenario.title:
        session.open(None, scenario, counts=table or old.counts)
        return
    # A copy is not the server's own scenario, so the address will hold all of the edited one.
    same = {"original": old.original.model_copy(), "built": scenario, "counts": table or old.counts}
    seed = old.seed if scenario.seed is None else scenario.seed
    with session.putting_aside() if is_stale else nullcontext():
        session.become([], scenario=scenario, preset=None, seed=seed, **same)


def on_landscape(session: Session, kind: str, fields: dict[str, str], more: str = "") -> None:
    _relocate(session, relocate.read_form(kind, fields, more))


def _relocate(session: Session, table: Facts) -> None:
    session.draft = table if table["kind"] == "file" else None
    old = session.settings.scenario
    spec, was = session.shelf.landscape(table), old.landscape
    scenario, notes = relocate.relocated(old, spec)
    is_replaced = was.kind == "graph" or (was.kind == "file" and was.path != spec.path)
    with session.putting_aside() if is_replaced else nullcontext():
        moved = replace(session.settings, scenario=scenario).with_brisk_engine()
        session.move_to(session.replacing(moved), notes)
    session.draft = None


def on_upload(session: Session, names: list[str], files: list[bytes]) -> None:
    """A scenario, perhaps with its files; or files of patches or links; or their zip."""
    given = unpacked(dict(zip(names, files, strict=True)))
    scenarios = [name for name, content in given.items() if is_scenario(name, content)]
    if len(scenarios) > 1:
        raise InputError(f"{' and '.join(scenarios)} are each a scenario. Upload one.")
    shelf, settings = session.shelf, session.settings
    kept = shelf.keep({name: given[name] for name in given if name not in scenarios})
    session.reply["files"] = shelf.names
    if scenarios:
        name = scenarios[0]
        tables, engine, notes = read_scenario(name, given[name])
        if name == KEYS_FILE and [*tables] == ["landscape"]:
            _relocate(session, _as_table(shelf.landscape(tables["landscape"])))
        else:
            scenario = shelf.scenario(tables, name)
            session.open(None, scenario, notes, engine, shelf.counts(tables, name))
    elif settings.counts and {*kept} <= {*counts.names(settings.counts)}:
        on_counts(session, kept)
    elif {*kept} <= {path.name for path in driver_files(settings.scenario).values()}:
        tables = parse_toml(takeaway.scenario_text(settings), FILE)
        session.become([], scenario=shelf.scenario(tables, FILE))
    else:
        present = _as_table(settings.scenario.landscape)
        table = shelf.joined(kept, session.draft or (present if present["kind"] == "file" else {}))
        # If these are not enough, the page opens its form with them filled in.
        session.reply["draft"] = {key: table[key] for key in ("path", "links") if key in table}
        _relocate(session, table)
        del session.reply["draft"]


def _as_table(spec: LandscapeSpec) -> Facts:
    return by_name(spec).model_dump(exclude_none=True, warnings=False)


def on_beside(session: Session, preset: str | None = None) -> None:
    """Put this preset beside the chosen side; or else a copy of it, which is then chosen."""
    first = other = session.settings
    if preset:
        scenario = preset_scenario(preset)
        other = Settings(scenario, first.engine, first.seed, preset, scenario)
        other = replace(other, for_speed=first.for_speed).with_brisk_engine()
    notes = []
    if first.scenario.time_unit != other.scenario.time_unit:
        notes.append("The two count time in different units, and share a clock.")
    session.move_to([first, other], notes, chosen=0 if preset else 1)


def on_choose(session: Session, place: int) -> None:
    session.keep(session.sides, range(len(session.sides))[place])


def on_alone(session: Session) -> None:
    """Keep the chosen side, as it is."""
    if len(session.sides) > 1:
        session.sides[session.chosen - 1].forecast.cancel()
        with session.putting_aside():
            session.keep([session.side], 0)
