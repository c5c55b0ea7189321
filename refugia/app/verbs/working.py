"""Requests for what is worked out from the settings: experiments, fits and downloads."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from refugia.abm.scenario.keys import parse_setting
from refugia.app import counts, drawing, takeaway, tasks
from refugia.app.session import LETTERS, Session
from refugia.landscapes.inputs.errors import InputError
from refugia.results.tables import as_csv


def on_axes(session: Session, tops: list[float]) -> None:
    session.phase_tops = tops
    session.start_isoclines()


def on_counts(session: Session, names: list[str], files: Sequence[bytes] = ()) -> None:
    """Take the file of counts that came with the request, or else one on the shelf; or none."""
    if files:
        names = session.shelf.keep(dict(zip(names, files, strict=True)))
    table = session.settings.counts if names else None
    for name in names:
        table = counts.with_file(table, session.shelf.path("counts", name))
    session.count(table)


def on_options(session: Session, text: str) -> None:
    """A `key = value` on each line, as for `--read`."""
    if table := session.settings.counts:
        read = dict(parse_setting(line) for line in text.splitlines() if line.strip())
        session.count(table.model_copy(update={"read": read}))


def on_fit(session: Session, ranges: dict[str, str]) -> None:
    if not counts.is_readable(session.settings.counts):
        raise InputError("upload the counts first.")
    if not ranges:
        raise InputError("choose at least one rate to estimate.")
    session.launch("fit", tasks.short_fit, ranges)


def on_apply(session: Session) -> None:
    """Restart with the fit's estimates."""
    if not session.fits.applies_to(session.settings):
        raise InputError("that fit was of other settings or counts. Run it again.")
    session.restart_with(scenario=session.settings.scenario.set(session.fits.values()))


def on_persist(session: Session, replicates: object) -> None:
    session.launch("persistence", tasks.persistence, replicates)


def on_pin(session: Session, number: int, pinned: bool = True) -> None:
    if pinned:
        session.survivals.pin(number)
    else:
        session.survivals.remove(number)
    session.show_results("persistence")


def on_compare(session: Session, replicates: object, size: float, why: bool = False) -> None:
    session.launch("comparison", tasks.comparison, replicates, size, why)


def on_cancel(session: Session, panel: str) -> None:
    session.panels[panel].cancel()


def on_download(session: Session, what: str, number: int = 0) -> None:
    """`what` may be an experiment, with the `number` of its result."""
    if what == "scenario":
        name, content = takeaway.scenario_file(session.settings)
    elif what == "landscape":
        name = "landscape.zip"
        content = takeaway.zipped(drawing.Sketch.of(session.settings.scenario).files())
    elif what == "data":
        name, content = "totals.csv", as_csv(_totals(session))
    else:
        name = f"{what}-{number}.csv"
        content = as_csv(session.experiments[what].numbered(number).outcome.table)
    session.reply["download"] = {"name": name, "content": content}


def _totals(session: Session) -> pd.DataFrame:
    tables = [side.playback.table() for side in session.sides]
    if len(tables) == 1:
        return tables[0]
    # Counts stay whole beside the blanks of a species that one side lacks.
    whole = (table.astype(dict.fromkeys(table.columns[2:], "Int64")) for table in tables)
    return pd.concat(whole, keys=LETTERS, names=["side"]).droplevel(1).reset_index()
