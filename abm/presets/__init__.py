"""The presets: the commented scenario files in this folder, and Jones's cases by name."""

import re
import tomllib
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from refugia.abm.presets import jones_cases
from refugia.landscapes.inputs.errors import InputError, suggest

FOLDER = Path(__file__).parent

# The start of a preset's name says where it comes from.
PAPERS = {
    "huffaker": "Huffaker 1958",
    "holyoak": "Holyoak 2000",
    "jones": "Jones 1975",
    "vandermeer": "Vandermeer 1973",
    "hastings": "Hastings, chapter 8",
    "gause": "Hastings, chapter 8",
    "luckinbill": "Hastings, chapter 8",
    "sabelis": "Sabelis and Diekmann 1988",
    "oaten": "Oaten and Murdoch 1975",
    "luckinbill-1973": "Luckinbill 1973",
    "hastings-powell": "Hastings and Powell 1991",
    "levins": "Occupancy models",
    "hanski": "Occupancy models",
    "tilman": "Occupancy models",
    "nicholson": "At set times",
    "greenhouse": "At set times",
}


class Preset(NamedTuple):
    name: str
    paper: str
    title: str
    description: str


class About(NamedTuple):
    """For teaching: the paragraphs of the comment that opens a preset."""

    source: str
    notice: str  # after "Notice:"
    attempt: str  # after "Try:"
    beside: str  # after "Beside:", the preset that it is best played against
    plot: str  # after "Plot:", "log" if the app is to start on a log scale


def _source(name: str) -> str:
    return max((start for start in PAPERS if name.startswith(start)), key=len)


def names() -> list[str]:
    """The presets, paper by paper."""
    found = sorted(path.stem for path in FOLDER.glob("*.toml"))
    return sorted(found, key=lambda name: list(PAPERS).index(_source(name)))


def catalogue() -> list[Preset]:
    tables = {name: tomllib.loads(text(name)) for name in names()}
    return [
        Preset(name, PAPERS[_source(name)], table["title"], table["description"])
        for name, table in tables.items()
    ]


def exists(name: str) -> bool:
    return name in names() or jones_cases.is_case(name)


def text(name: str) -> str:
    """A preset as a commented scenario file."""
    if name in names():
        return (FOLDER / f"{name}.toml").read_text(encoding="utf-8")
    if jones_cases.is_case(name):
        return jones_cases.text(name)
    raise not_found(name)


def about(name: str) -> About:
    lines = text(name).splitlines()
    comment = "\n".join(line[2:] for line in takewhile(lambda line: line[:1] == "#", lines))
    source, *rest = (
        " ".join(x.split()) for x in re.split(r"(?m)^(Notice|Try|Beside|Plot):", comment)
    )
    parts = dict(zip(rest[::2], rest[1::2], strict=True))
    return About(source, *(parts.get(part, "") for part in ("Notice", "Try", "Beside", "Plot")))


def not_found(name: str) -> InputError:
    hint = f" {jones_cases.GRAMMAR}" if name.lower().startswith("jones-") else ""
    return InputError(f"there is no preset or file called '{name}'. {suggest(name, names())}{hint}")
