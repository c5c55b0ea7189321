"""How an option is typed on the command line. Nothing slow is imported until a flag is read."""

from collections.abc import Callable
from typing import Any, NamedTuple

from refugia.landscapes.inputs.errors import InputError, Setting

Texts = list[str]  # a flag's values, one for each time that it was given
RENAMED = {"patches": "patch", "as_json": "json"}


class Flag(NamedTuple):
    """It annotates an option that is also a flag, of the same name unless it is `RENAMED`."""

    help: str
    metavar: str | None = None
    parse: Callable[[Texts], object] | None = None  # unless it is one number, switch or text
    default: object = None


def flag_of(name: str) -> str:
    return "--" + RENAMED.get(name, name.replace("_", "-"))


def as_flag(remedy: Setting) -> str:
    """An option that a message offers, as it is typed on the command line."""
    flag, value = flag_of(remedy.key), remedy.value
    if isinstance(value, dict):
        return " ".join(f"{flag} {key}={_typed(each)}" for key, each in value.items())
    return flag if value is None or value is True else f"{flag} {_typed(value)}"


def _typed(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def changes(texts: Texts) -> dict[str, Any]:
    from refugia.abm.scenario.keys import parse_setting

    return dict(map(parse_setting, texts))


def names(texts: Texts) -> list[str]:
    return [part.strip() for text in texts for part in text.split(",") if part.strip()]


def times(texts: Texts) -> list[float]:
    try:
        return [float(time) for time in names(texts)]
    except ValueError:
        raise InputError(f"'{','.join(texts)}' is not a list of times such as 10,50.") from None


def sizes(texts: Texts) -> list[float] | bool:
    """With no list, True asks for the usual sizes."""
    listed = " ".join(texts)
    try:
        return [float(size) for size in listed.replace(",", " ").split()] or True
    except ValueError:
        raise InputError(f"'{listed}' is not a list of numbers such as 100,300,1000.") from None


def span(texts: Texts) -> tuple[str, float, float]:
    key, _, ends = texts[-1].partition("=")
    try:
        low, high = map(float, ends.replace("..", ":").replace(",", ":").split(":"))
    except ValueError:
        raise InputError(
            f"'{texts[-1]}' is not KEY=FROM:TO. Write it like prey.capacity=3:10."
        ) from None
    return key, low, high


def ranges(texts: Texts) -> dict[str, str]:
    return _once_each(texts, "is not KEY=LOW:HIGH. Write it like prey.birth=0.2:5.")


def sweeps(texts: Texts) -> dict[str, str]:
    return _once_each(texts, "needs a key and its values, as in prey.birth=1,2,5 or t_end=1:9:5.")


def _once_each(texts: Texts, if_malformed: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts:
        key, _, value = (part.strip() for part in text.partition("="))
        if not key or not value:
            raise InputError(f"'{text}' {if_malformed}")
        if key in found:
            raise InputError(f"{key} is given twice. Keep one.")
        found[key] = value
    return found


def pairs(example: str) -> Callable[[Texts], dict[str, str]]:
    return lambda texts: dict(_pair(text, example) for text in texts)


def held_out(texts: Texts) -> dict[str, object]:
    """Several replicates or treatments may be named."""
    found: dict[str, list[str]] = {}
    for text in texts:
        key, value = _pair(text, "last=25%")
        found.setdefault(key, []).append(value)
    return {key: values if len(values) > 1 else values[0] for key, values in found.items()}


def _pair(text: str, example: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"'{text}' is not key=value. Write it like {example}.")
    return key.strip(), value.strip()
