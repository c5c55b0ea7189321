"""What a key that holds a rate is made of: its help, unit and symbol, and the values it takes."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, Literal, NamedTuple, Protocol, TypeVar

from pydantic import BeforeValidator, Field, PlainValidator
from pydantic.fields import FieldInfo

from refugia.abm.dispersal import RULES
from refugia.abm.formulas.tree import Expr
from refugia.landscapes.inputs.errors import suggest

INDIVIDUALS = ("individuals",)
INVASIONS = ("hastings", "sabelis-diekmann")
COLONIES = ("vandermeer", *INVASIONS)
MODELS = INDIVIDUALS + COLONIES

MAX_SHAPE = 100
SAVED_FUNCTION = "python:"  # how a file records a function that it cannot hold

RATE = "per unit time"
DENSITY = "per unit area"


class About(NamedTuple):
    symbol: str  # in TeX; empty for a key that is no rate
    unit: str
    models: tuple[str, ...]
    most: float | None


def key(
    default: object,
    meaning: str,
    symbol: str = "",
    unit: str = "",
    models: tuple[str, ...] = INDIVIDUALS,
    most: float | None = None,
) -> Any:
    extra = About(symbol, unit, models, most)._asdict()
    return Field(default, description=meaning, json_schema_extra=extra)


def about(field: FieldInfo) -> About | None:
    """What `key` was told, or None for a field that it did not make."""
    extra: Any = field.json_schema_extra
    return About(**extra) if extra else None


class Terms(Protocol):
    """A table's keys as formulas, for its laws: `r.birth`. One that is 0 drops out of them."""

    def __getattr__(self, name: str) -> Expr: ...

    def own(self, rate: str, usual: Expr) -> Expr:
        """A term that a Mesa agent may replace, by assigning its attribute called `rate`."""

    def response(self, name: str, prey: Expr) -> Expr | None:
        """The user's formula, or Python function of the density `prey`, if this key has one."""


def arity(function: Callable[..., object]) -> int:
    """How many arguments a function needs."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # a NumPy or C function
        return int(getattr(function, "nin", 1))
    return sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in parameters)


def is_function(value: object) -> bool:
    """Whether it is a Python function, or the name that a file keeps of one."""
    return callable(value) or (isinstance(value, str) and value.startswith(SAVED_FUNCTION))


def _check_response(value: object) -> object:
    if value is None or isinstance(value, str) or (callable(value) and arity(value) == 1):
        return value
    raise ValueError("must be a formula in quotes, or a Python function of prey density")


def _check_rule(value: object) -> object:
    if callable(value) and arity(value) not in (2, 4):
        raise ValueError(
            "a function must take (prey, predators), or (prey, predators, prey_there, "
            "predators_there)"
        )
    if is_function(value):
        return value
    numerals = {rule.numeral: name for name, rule in RULES.items() if rule.numeral}
    if isinstance(value, str) and (value in RULES or value in numerals):
        return numerals.get(value, value)
    raise ValueError(f"unknown rule {value!r:.40}. {suggest(str(value), [*RULES, *numerals])}")


def _check_period(value: object) -> object:
    if value in ("exponential", "fixed"):
        return value
    if isinstance(value, int | float) and not isinstance(value, bool) and 0.1 <= value <= MAX_SHAPE:
        return float(value)
    raise ValueError(
        f"must be 'exponential', 'fixed' or a gamma shape from 0.1 to {MAX_SHAPE}, "
        f"not {value!r:.40}"
    )


def _check_names(value: object) -> str | tuple[str, ...]:
    if isinstance(value, str):
        return value
    if isinstance(value, list | tuple) and value and all(isinstance(name, str) for name in value):
        return tuple(value)
    raise ValueError(f"must name a species or a stage, or be a list of names, not {value!r:.40}")


def dotted(table: object) -> object:
    """TOML reads `mite.egg = 1` as a table in a table. This makes it one key again."""
    if not isinstance(table, dict):
        return table
    flat = {name: value for name, value in table.items() if not isinstance(value, dict)}
    for name in (name for name in table if name not in flat):
        flat |= {f"{name}.{inner}": value for inner, value in table[name].items()}
    return flat


T = TypeVar("T")
# One `[noise]` table means the same as a list of one, `[[noise]]`.
Several = Annotated[tuple[T, ...], BeforeValidator(lambda v: [v] if isinstance(v, dict) else v)]
Names = Annotated[str | tuple[str, ...], PlainValidator(_check_names)]
Response = Annotated[Callable[[float], float] | str | None, PlainValidator(_check_response)]
DispersalRule = Annotated[Callable[..., float] | str, PlainValidator(_check_rule)]
Period = Annotated[Literal["exponential", "fixed"] | float, PlainValidator(_check_period)]
