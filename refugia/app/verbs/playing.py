"""Requests that play the runs, look into them, or touch them by hand."""

from __future__ import annotations

import math

from refugia.app import drawing
from refugia.app.session import Session
from refugia.landscapes.inputs.errors import InputError, refused

FRAME_SECONDS = 0.012  # of simulation; a model too heavy for its speed slows down, not the page
MOST_ADDED = 10_000


def on_poll(session: Session) -> None:
    """Only the reply is wanted."""


def on_resume(session: Session) -> None:
    """A reply was lost with the connection, so the page is told everything again."""
    session.reply = session.shown | session.reply


def on_play(session: Session, duration: float) -> None:
    """Go on for this much of the model's time. Play stops at the run's end, once."""
    now, end = min(side.run.time for side in session.sides), session.end
    until = min(now + max(duration, 0.0), end if now < end else math.inf)
    arrived = _advance(session, until)
    session.reply |= {"slowed": not arrived, "stop": arrived and now < until == end}


def on_step(session: Session) -> None:
    """Go toward the next sample. The page asks again until it is told to stop."""
    last = min(session.sides, key=lambda side: side.run.time)
    session.reply["stop"] = _advance(session, last.playback.next_sample_time)


def _advance(session: Session, until: float) -> bool:
    """A side that has fallen behind goes first, and the other goes no further than it got."""
    name, horizon = _horizon(session)
    if until > horizon and all(side.run.time >= horizon for side in session.sides):
        raise refused(
            f"drivers.{name}",
            f"has no values after time {horizon:g}. To play on, set its 'beyond' and raise t_end.",
        )
    reached = min(until, horizon)
    for side in sorted(session.sides, key=lambda side: side.run.time):
        if side.run.time < reached:
            side.playback.advance(reached, FRAME_SECONDS / len(session.sides))
        reached = min(reached, side.run.time)
    return reached >= until


def _horizon(session: Session) -> tuple[str, float]:
    """The driver whose file runs out first, and when. Up to `t_end` the scenario has checked."""
    ends = [("", math.inf)]
    for scenario in (side.settings.scenario for side in session.sides):
        for name, table in scenario.drivers.items():
            if table.path and table.beyond != "hold":
                ends.append((name, max(float(scenario.series[name].times[-1]), scenario.t_end)))
    return min(ends, key=lambda end: end[1])


def on_look(session: Session, patch: int | None = None, place: int = 0) -> None:
    for side in session.sides:
        side.watched = None
    if patch is not None:
        session.sides[place].watched = session.sides[place].playback.check_patch(patch)


def on_follow(session: Session, patches: list[int], place: int = 0) -> None:
    session.sides[place].follow(patches)


def on_ghost(session: Session) -> None:
    """The chosen side's run, from its start."""
    side = session.side
    rows = side.playback.window(side.run.time + side.settings.scenario.sample_every)
    session.reply["ghost"] = {"rows": rows, "origin": session.origin()}


def on_touch(session: Session, patch: int, tool: str, animals: object = 1, place: int = 0) -> None:
    """The tool is a species or a stage to add, or else "" to clear the patch."""
    side = session.sides[place]
    patch, community = side.playback.check_patch(patch), side.run.habitat.community
    if not tool:
        side.run.clear(patch)
    elif isinstance(animals, int) and 1 <= animals <= MOST_ADDED:
        side.run.runs.add(patch, community.one("add", tool).compartments[0], animals)
    else:
        raise InputError(f"a click adds a whole number of animals, from 1 to {MOST_ADDED:,}.")
    side.mark(f"touch {tool}", f"{tool} added" if tool else "patch cleared")


def on_cut(session: Session, ends: list[int], place: int = 0) -> None:
    """Cut the link between two patches, or restore it."""
    side = session.sides[place]
    a, b = (side.run.habitat.landscape.ids[side.playback.check_patch(end)] for end in ends)
    scenario, is_cut = drawing.cut(side.settings.scenario, a, b)
    session.change(scenario, "link", "link cut" if is_cut else "link restored", place)
