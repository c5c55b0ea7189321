"""Dotted keys, such as `prey.birth` and `noise.0.sd`: reading, setting, and naming in errors."""

import re
import tomllib
from collections.abc import Callable, Collection, Mapping
from os.path import expanduser
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from refugia.abm.scenario.migration import is_old
from refugia.abm.scenario.shorthand import CLASSIC
from refugia.abm.scenario.species import Species
from refugia.abm.scenario.tables import Tables
from refugia.landscapes.inputs.errors import InputError, nearest, refused, suggest
from refugia.landscapes.spec import LandscapeSpec

# What a value must do, by the type of pydantic's error.
WANTED = {
    **dict.fromkeys(("int_type", "int_parsing", "int_from_float"), "be a whole number"),
    **dict.fromkeys(("float_type", "float_parsing"), "be a number"),
    **dict.fromkeys(("bool_type", "bool_parsing"), "be true or false"),
    **dict.fromkeys(("tuple_type", "list_type"), "be a list"),
    "finite_number": "be a finite number",
    "string_type": "be text in quotes",
    "string_too_long": "have at most {max_length} characters",
    "too_long": "have at most {max_length} values",
    "too_short": "have at least {min_length} values",
    "literal_error": "be {expected}",
    "greater_than": "be above {gt}",
    "greater_than_equal": "be {ge} or more",
    "less_than": "be below {lt}",
    "less_than_equal": "be at most {le}",
}

FILE_KEY = re.compile(
    r"(^|\.)(landscape\.(path|((prey|predator|species\.\w+)\.)?links)|drivers\.\w+\.path)$|^\.draws$"
)


def parse_value(text: str) -> Any:
    """What a user typed after `=`: a TOML value, `none` to leave the key out, or else text."""
    text = text.strip()
    if text.lower() == "none":
        return None
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except ValueError:
        pass
    try:
        return float(text) if "." in text else text  # TOML has no .5 or 5.
    except ValueError:
        return text


def parse_setting(setting: str) -> tuple[str, Any]:
    key, equals, text = setting.partition("=")
    if not equals or not key.strip() or not text.strip():
        raise InputError(f"'{setting}' is not key=value. Write it like prey.birth=1.5.")
    return key.strip(), parse_value(text)


def whole_key(key: str, tables: Mapping[str, object]) -> str:
    """A key as the tables have it. `mite.egg.death` is short for a stage's, `spray.chance` for
    a pulse's, and `allee` for a parameter."""
    parts, species, parameters = key.split("."), _in(tables, "species"), _in(tables, "parameters")
    is_a_table = parts[0] in Tables.model_fields and parts[0] not in CLASSIC
    if len(parts) == 2 and parts[0] in _in(tables, "colonies") and not is_a_table:
        return f"colonies.{key}"
    names = _names_of_pulses(tables)
    if parts[1:] and parts[0] in names and parts[0] not in (*Tables.model_fields, *species):
        parts.insert(0, "pulse")
    if parts[0] == "pulse" and parts[2:] and parts[1] in names:
        return ".".join(["pulse", str(names.index(parts[1])), *parts[2:]])
    is_free = parts[0] not in Tables.model_fields or parts[0] in CLASSIC
    if is_free and parts[0] in (species if parts[1:] else parameters):
        parts.insert(0, "species" if parts[1:] else "parameters")
    if parts[0] == "species" and parts[1:] and parts[1] in set(CLASSIC) - set(species):
        del parts[0]
    within = 2 if parts[0] == "species" else 1 if parts[0] in CLASSIC else len(parts)
    if len(parts) == within + 2 and parts[within] not in Species.model_fields:
        parts[within : within + 1] = [] if parts[within] == "adult" else ["stages", parts[within]]
    return ".".join(parts)


def short_key(scenario: Tables, key: str) -> str:
    """As a user would write it: `spray.chance` for `pulse.1.chance`."""
    for pulse in scenario.pulses:
        if key.startswith(f"{pulse.key}."):
            return pulse.name + key.removeprefix(pulse.key)
    return key


def _names_of_pulses(tables: Mapping[str, object]) -> list[object]:
    pulses = tables.get("pulse", ())
    listed = pulses if isinstance(pulses, list | tuple) else [pulses]
    return [dict(x).get("name") if isinstance(x, dict | BaseModel) else None for x in listed]


def unify(tables: dict[str, Any]) -> None:
    """Move `[species.prey]` to `[prey]`, which means the same.

    `[species.predator]` is a species like any other. It moves only where it could be nothing but
    `[predator]`: in format 1, and in the papers' models of colonies.
    """
    if not isinstance(species := tables.get("species"), dict):
        return
    for name in CLASSIC:
        if name in species and name in tables:
            raise InputError(f"[{name}] and [species.{name}] are one species. Keep either.")
    is_classic = is_old(tables) or tables.get("model", "individuals") != "individuals"
    moved = CLASSIC if is_classic else ("prey",)
    tables |= {name: species[name] for name in moved if name in species}
    tables["species"] = {name: table for name, table in species.items() if name not in moved}


def assign(tables: dict[str, Any], changes: Mapping[str, Any]) -> None:
    """Set dotted keys in nested dictionaries. A list of one table needs no index."""
    if changes.get("landscape.kind") and isinstance(old := tables.get("landscape"), dict):
        _forget_other_kind(old, changes["landscape.kind"])
    _refuse_fixed(tables, changes)
    _refuse_misspelt(tables, changes)
    for key, value in changes.items():
        *path, last = whole_key(key, tables).split(".")
        place: Any = tables
        for part in path:
            place = _table(place, part, key)
            place = place[int(part)] if isinstance(place, list) else place.setdefault(part, {})
        place = _table(place, last, key)
        name = int(last) if isinstance(place, list) else last
        place[name] = value
        if value is None:
            del place[name]


def _in(table: object, *path: str) -> Collection[str]:
    """The names in a table within tables, if there is one."""
    for name in path:
        table = table.get(name) if isinstance(table, dict) else None
    return [name for name in table if isinstance(name, str)] if isinstance(table, dict) else ()


def _refuse_fixed(tables: dict[str, Any], changes: Mapping[str, Any]) -> None:
    listed = changes.get("fixed_keys", tables.get("fixed_keys"))
    if not isinstance(listed, list | tuple):
        return
    fixed = {whole_key(str(key), tables) for key in listed}
    for key in changes:
        if fixed & {whole_key(key, tables), f"parameters.{key}"}:
            raise refused(
                key,
                "cannot be set, as the SBML model ties it to other values (it is in "
                "fixed_keys). Change it in the SBML file.",
            )


def _refuse_misspelt(tables: dict[str, Any], changes: Collection[str]) -> None:
    """A slip in a key must not pass for a new species or stage."""
    species, parameters = _in(tables, "species"), _in(tables, "parameters")
    colonies = _in(tables, "colonies")
    present = [*(name for name in CLASSIC if name in tables or not species), *species]
    whole = {whole_key(key, tables): key for key in changes}
    for key, typed in whole.items():
        first, *rest = parts = key.split(".")
        within = 2 if first == "species" else 1
        table, name = ".".join(parts[:within]), parts[:within][-1]
        if first not in Tables.model_fields:
            own = [*species, *colonies] if rest else [*parameters]
            if nearest(first, [*Tables.model_fields, *own]) in own:
                raise refused(typed, f"unknown key '{first}'. {suggest(first, own)}")
        elif first == "colonies" and rest[1:] and nearest(rest[0], colonies) not in (rest[0], None):
            if not {f"colonies.{rest[0]}.{x}" for x in ("initial", "immigration")} & whole.keys():
                raise refused(
                    typed,
                    f"there are no colonies of '{rest[0]}'. {suggest(rest[0], colonies)} "
                    "To add a species, set its 'initial'.",
                )
        elif first in ("species", *CLASSIC) and parts[within:] and table not in whole:
            hint, stages = suggest(name, present), _in(tables, *parts[:within], "stages")
            is_new = name not in present and (name in CLASSIC or nearest(name, present) is not None)
            if is_new and not {f"{table}.initial", f"{table}.immigration"} & whole.keys():
                raise refused(
                    typed, f"there is no species '{name}'. {hint} To add one, set its 'initial'."
                )
            if stages and parts[within] == "stages" and len(parts) == within + 3:
                stage = parts[within + 1]
                if stage not in stages and f"{table}.stages.{stage}.duration" not in whole:
                    hint = suggest(stage, stages)
                    raise refused(typed, f"there is no stage '{stage}'. {hint}")


def _forget_other_kind(landscape: dict[str, Any], kind: Any) -> None:
    """One kind's keys mean nothing to another, so a change of kind keeps only those it takes."""
    if isinstance(kind, str) and kind != landscape.get("kind"):
        for key in set(landscape) - set(LandscapeSpec.keys_of(kind)):
            del landscape[key]


def _table(place: Any, part: str, key: str) -> Any:
    """The dictionary or list in which `part` is to be found."""
    if isinstance(place, dict):
        return {"0": place} if part == "0" else place
    if not isinstance(place, list):
        raise refused(key, f"'{part}' is not a key, because what comes before is no table.")
    if part.isdecimal() and int(part) < len(place):
        return place
    if not place and part in ("0", part.strip("0123456789")):
        place.append({})
        return _table(place, part, key)
    if len(place) == 1 and isinstance(place[0], dict) and not part.isdecimal():
        return place[0]
    raise refused(key, f"say which of the {len(place)} entries, counting from 0.")


def look_up(table: Any, key: str) -> Any:
    parts = key.split(".")
    for place, part in enumerate(parts):
        if isinstance(table, dict) and (rest := ".".join(parts[place:])) in table:
            return table[rest]  # such as "mite.egg" in a `change`
        if isinstance(table, tuple) and part.isdecimal() and int(part) < len(table):
            table = table[int(part)]
            continue
        if isinstance(table, tuple) and len(table) == 1:
            table = table[0]
        known = table if isinstance(table, dict) else {}
        if isinstance(table, BaseModel):
            known = dict(BaseModel.__iter__(table))  # which a whole scenario hides
        if part not in known:
            raise refused(key, f"unknown key '{part}'. {suggest(part, known)}")
        table = known[part]
    return table


def with_paths(value: Any, change: Callable[[str], str], key: str = "") -> Any:
    """The same tables, with this change made to the path of each file that they name."""
    if isinstance(value, dict):
        return {name: with_paths(item, change, f"{key}.{name}") for name, item in value.items()}
    if isinstance(value, list) and not any(isinstance(item, list) for item in value):
        return [with_paths(item, change, key) for item in value]
    is_path = isinstance(value, str) and value != "none" and FILE_KEY.search(key)
    return change(value) if is_path else value


def anchored(tables: Any, folder: Path) -> Any:
    """The same tables, with the files that they name found from `folder`."""
    return with_paths(tables, lambda path: str(folder / expanduser(path)))  # noqa: PTH111


def anchor_files(tables: dict[str, Any], folder: Path | None) -> None:
    """Make the scenario's paths relative to `folder`; with no folder, refuse them."""
    drivers = tables.get("drivers")
    for name, driver in drivers.items() if isinstance(drivers, dict) else ():
        if isinstance(driver, dict) and isinstance(driver.get("path"), str):
            if folder is None:
                raise refused(f"drivers.{name}", "a scenario given as text cannot read files.")
            # Path.expanduser raises for a name such as "~old.csv".
            driver["path"] = (folder.absolute() / expanduser(driver["path"])).as_posix()  # noqa: PTH111
    if "plan" in tables:
        plan = anchored(tables["plan"], (folder or Path()).absolute())
        if folder is None and with_paths(plan, lambda _: "") != plan:
            raise refused("plan.option", "a scenario given as text cannot read files.")
        tables["plan"] = plan
    try:
        spec = LandscapeSpec.model_validate(tables.get("landscape", {}))
    except ValidationError as error:
        if folder is None:
            raise explain(error, "landscape") from None
        return  # a change may yet mend it, and otherwise the scenario reports it
    if not spec.files():
        return
    if folder is None:
        raise refused("landscape", "a scenario given as text cannot read files.")
    tables["landscape"] = spec.relative_to(folder).model_dump(exclude_none=True, warnings=False)


def explain(error: ValidationError, *within: str) -> InputError:
    """One error for the first thing that is wrong."""
    place = (*within, *error.errors()[0]["loc"])
    key = ".".join(str(part) for part in place if str(part).strip())
    reason = reason_for(error, key)
    return refused(key, reason) if key else InputError(reason)


def reason_for(error: ValidationError, key: str) -> str:
    problem = error.errors()[0]
    if problem["type"] == "value_error":
        reason = str(problem["ctx"]["error"])
    elif problem["type"] == "missing":
        reason = "is missing. Add it"
    elif problem["type"] == "too_short" and not problem["input"]:
        reason = "is empty. Fill it, or leave it out"
    elif problem["type"] in ("model_type", "dict_type"):
        reason = f"must be a table, such as [{key}] with its keys below it"
    elif wanted := WANTED.get(problem["type"]):
        reason = f"must {wanted.format_map(problem.get('ctx', {}))}, not {problem['input']!r:.40}"
    else:
        reason = f"cannot be {problem['input']!r:.40}. {problem['msg']}"
    return reason if reason.endswith((".", "?")) else f"{reason}."
