"""`refugia landscape`."""

import json
import shlex
from typing import Annotated, Any, TypedDict, Unpack

import typer

import refugia
from refugia.api import flags
from refugia.api.flags import Flag
from refugia.api.options import Out, Overwrite
from refugia.cli.declaring import Json
from refugia.cli.jobs import default_out, tell
from refugia.landscapes.inputs.errors import InputError, Setting


def _column(what: str) -> Flag:
    return Flag(f"The column of {what}, if its name is unusual.", "COLUMN")


def _number_or_name(texts: flags.Texts) -> float | str:
    try:
        return float(texts[-1])
    except ValueError:
        return texts[-1]


class Keys(TypedDict, total=False):
    """The landscape's keys that have flags of their own."""

    max_distance: Annotated[
        float | None, Flag("Link patches up to this far apart. Metres for lon/lat.", "D")
    ]
    neighbours: Annotated[int | None, Flag("Link each patch to its N nearest.", "N")]
    links: Annotated[str | None, Flag("A table of links, or a matrix.", "FILE")]
    id: Annotated[str | None, _column("ids")]
    x: Annotated[str | None, _column("x")]
    y: Annotated[str | None, _column("y")]
    area: Annotated[
        float | str | None,
        Flag("The column of areas, or one number for all.", "COLUMN", _number_or_name),
    ]
    drop_missing: Annotated[bool | None, Flag("Drop rows with missing values, and count them.")]


def landscape(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE",
            help="Patches, links or distances as CSV, text or xlsx; GraphML, GML, GEXF or Pajek; "
            "GeoJSON, a shapefile, GeoPackage, KML or ASCII raster; a folder "
            "with a Graphab or Conefor pair; or a scenario.",
        ),
    ],
    *,
    set: Annotated[
        dict[str, object] | None,
        Flag(
            "Any other landscape key, such as kernel=exponential. Repeatable.",
            "KEY=VALUE",
            flags.changes,
        ),
    ],
    out: Out,
    overwrite: Overwrite,
    as_json: Json,
    **given: Unpack[Keys],
) -> None:
    """Say what a landscape's file holds and how well it is connected, and draw its map."""
    from refugia.abm.scenario.keys import assign

    keys: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    assign(keys, {key.removeprefix("landscape."): value for key, value in (set or {}).items()})
    if reserved := keys.keys() & {"out", "overwrite"}:
        raise InputError(f"use --{reserved.pop()}, not --set, for that.")
    out = out or default_out(file, "landscape")
    result = refugia.landscape(file, out=out, overwrite=overwrite, **keys)
    tell(result, out, as_json)


def as_landscape_flag(remedy: Setting) -> str:
    from refugia.abm.scenario.keys import parse_value

    _, key, value = remedy
    in_toml = json.dumps(value, ensure_ascii=False)
    word = value if isinstance(value, str) else in_toml
    if key in Keys.__annotations__:
        flag = flags.flag_of(key)
        return flag if value is True else f"{flag} {shlex.quote(word)}"
    is_bare = word and parse_value(word) == word  # a column called 2019 needs its quotes
    return f"--set {key}={shlex.quote(word if is_bare else in_toml)}"
