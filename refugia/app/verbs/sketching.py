"""Requests of the Draw tab."""

from __future__ import annotations

import numpy as np

from refugia.app import drawing, relocate
from refugia.app.session import Session
from refugia.landscapes.inputs.errors import InputError

MOST_UNDONE = 200


def on_sketch(session: Session) -> None:
    try:
        shown = drawing.Sketch.of(session.settings.scenario).shown()
    except InputError as error:
        shown = {"refusal": str(error)}
    session.reply["sketch"] = shown | {"undo": bool(session.undo), "redo": bool(session.redo)}


def on_draw(session: Session, stroke: str, **details: object) -> None:
    scenario = session.settings.scenario
    if stroke == "afresh":
        spec = session.shelf.landscape(drawing.Sketch.afresh(scenario.patches).table())
        changes, notes = relocate.changes_for(scenario, spec)
    else:
        changes, notes = drawing.stroke(scenario, stroke, details)
    session.undo = [*session.undo, _redraw(session, changes, notes)][-MOST_UNDONE:]
    session.redo = []
    on_sketch(session)


def on_undo(session: Session, redo: bool = False) -> None:
    source, other = (session.redo, session.undo) if redo else (session.undo, session.redo)
    if source:
        other.append(_redraw(session, source[-1].undoing(session.settings.scenario), []))
        source.pop()
    on_sketch(session)


def _redraw(session: Session, changes: drawing.Changes, notes: list[str]) -> drawing.Step:
    """Only links and places can be live."""
    old = session.settings.scenario
    new = old.set(changes)
    before, after = old.patches, new.patches
    if [*before.ids] == [*after.ids] and np.array_equal(before.areas, after.areas):
        session.change(new, "drawing", "landscape redrawn")
        session.show_scenes()
    else:
        session.restart_with(scenario=new)
    session.tell(notes)
    return drawing.Step(old, new, tuple(changes))
