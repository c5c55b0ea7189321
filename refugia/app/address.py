"""Settings as the end of the page's address, so that a link shares them and a reload keeps them.

    preset=huffaker&set=prey.birth=0.4&seed=11&engine=mesa&b.preset=huffaker-merged&...

With no `preset` it is the scenario that the server was started with. `scenario` is a whole one,
compressed, and `b.` marks the second of two side by side. Anyone can write an address, so it is
read as an upload is, from a shelf with no files.
"""

from __future__ import annotations

import base64
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from urllib.parse import parse_qs, quote, urlencode

from refugia.abm.runs import choose_seed
from refugia.abm.scenario.checks import check_seed
from refugia.abm.scenario.keys import parse_setting, parse_value
from refugia.app import controls, takeaway
from refugia.app.settings import Settings, preset_scenario, shared_preset
from refugia.app.uploads import Shelf, parse_toml
from refugia.landscapes.inputs.errors import InputError, suggest, within
from refugia.results.inputs import files_of

LONGEST = 16_000  # characters
LONGEST_SCENARIO = 200_000  # bytes, unpacked
PREFIXES = "", "b."
KEYS = "preset", "scenario", "set", "seed", "engine"


def write(sides: Sequence[Settings], opening: Settings) -> str | None:
    """None if an address cannot hold them, for their size or their files."""
    pairs = []
    for prefix, settings in zip(PREFIXES, sides, strict=False):
        if (own := _scenario_pairs(settings, opening)) is None:
            return None
        own += [("seed", str(settings.seed)), ("engine", settings.engine)]
        pairs += [(prefix + key, value) for key, value in own]
    address = urlencode(pairs, safe="=", quote_via=quote)
    return address if len(address) <= LONGEST else None


def _scenario_pairs(settings: Settings, opening: Settings) -> list[tuple[str, str]] | None:
    named = [("preset", settings.preset)] if settings.preset else []
    if named or settings.original is opening.original:
        base = shared_preset(settings.preset) if settings.preset else settings.original
        changes = takeaway.differences(base, settings.scenario)
        lines = takeaway.settings_text(changes)
        if lines is not None and changes.keys() <= controls.keys(base):
            return [*named, *(("set", line) for line in lines)]
    text = settings.scenario.to_toml().encode()
    if files_of(settings.scenario) or len(text) > LONGEST_SCENARIO:
        return None
    return [*named, ("scenario", base64.urlsafe_b64encode(zlib.compress(text, 9)).decode())]


def read(address: str, opening: Settings) -> list[Settings]:
    with within("this address could not be opened"):
        return list(_read(address, opening))


def _read(address: str, opening: Settings) -> Iterator[Settings]:
    if len(address) > LONGEST:
        raise InputError(f"it is over the limit of {LONGEST:,} characters.")
    given, known = parse_qs(address), [prefix + key for prefix in PREFIXES for key in KEYS]
    for key in given:
        if key not in known:
            raise InputError(f"unknown key {key!r:.40}. {suggest(key, known)}")
    shared: dict[str, str] = {}  # the second side has the first's seed and engine, unless it says
    for prefix in PREFIXES:
        own = {key: given[prefix + key] for key in KEYS if prefix + key in given}
        if own or not prefix:
            changes = dict(map(parse_setting, own.pop("set", [])))
            last = {key: values[-1] for key, values in own.items()}
            settings = _settings(shared | last, changes, opening)
            shared = {"seed": str(settings.seed)} | {x: last[x] for x in last.keys() & {"engine"}}
            yield settings


def _settings(given: dict[str, str], changes: dict[str, object], opening: Settings) -> Settings:
    preset, original = given.get("preset"), opening.original
    if preset:
        original = preset_scenario(preset)
    scenario = original
    if "scenario" in given:
        name = "its scenario"
        scenario = Shelf().scenario(parse_toml(_unpack(given["scenario"]), name), name)
        original = original if preset else scenario
    elif not preset:
        preset = opening.preset
    known = controls.keys(scenario)
    for key in changes:
        if key not in known:
            raise InputError(f"the page has no control {key!r:.60}. {suggest(key, known)}")
    seed = check_seed(parse_value(given["seed"])) if "seed" in given else opening.seed
    engine = given.get("engine", opening.engine)
    seed = choose_seed(seed, scenario)
    made = Settings(scenario.set(changes), engine, seed, preset, original, built=scenario)
    if "engine" in given:
        return made
    made = replace(made, for_speed=opening.for_speed)
    return made if original is opening.original else made.with_brisk_engine()


def _unpack(packed: str) -> str:
    try:
        unpacker = zlib.decompressobj()
        text = unpacker.decompress(base64.urlsafe_b64decode(packed + "=="), LONGEST_SCENARIO + 1)
        if unpacker.eof and len(text) <= LONGEST_SCENARIO:
            return text.decode()
    except (ValueError, zlib.error):
        text = b""
    if len(text) > LONGEST_SCENARIO:
        raise InputError(f"its scenario is over the limit of {LONGEST_SCENARIO:,} bytes.")
    raise InputError("its scenario is cut short or damaged. Copy the whole link again.")
