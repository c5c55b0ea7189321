"""What makes a function a job: its declared options as keywords, and how they are taken in."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields
from functools import wraps
from typing import Any, ParamSpec, TypeVar, get_type_hints

import pandas as pd

from refugia.abm.own_classes import own_classes
from refugia.abm.scenario import Scenario
from refugia.analysis.settings import Settings
from refugia.api import options as declarations
from refugia.api.notebook import progress_bar
from refugia.landscapes.inputs.errors import refused
from refugia.results.command import recorded
from refugia.results.fit import Fit

Arguments = ParamSpec("Arguments")
Made = TypeVar("Made")
Options = Mapping[str, Any]  # of any job


def job(doing: str) -> Callable[[Callable[Arguments, Made]], Callable[Arguments, Made]]:
    """Spell out `**options` in the signature, refuse any others, and fill in the defaults.

    In a notebook, a call that is given no `progress` gets a bar that says what it is `doing`.
    """

    def decorate(work: Callable[Arguments, Made]) -> Callable[Arguments, Made]:
        signature, hints = _spelled_out(work)

        @wraps(work)
        def call(*arguments: Any, **options: Any) -> Made:
            try:
                given = signature.bind(*arguments, **options)
            except TypeError as error:
                raise TypeError(f"{work.__name__}() {error}") from None
            if not isinstance(options.get("set"), Mapping | None):
                raise refused("set", 'must map keys to values, as in {"prey.birth": 2}.')
            given.apply_defaults()
            with progress_bar(doing) as bar:
                if "progress" in given.arguments and given.arguments["progress"] is None:
                    given.arguments["progress"] = bar
                return work(*given.args, **given.kwargs)

        public = recorded(call)
        public.__annotations__ = hints
        vars(public)["__signature__"] = signature
        return public

    return decorate


def _spelled_out(work: Callable[..., object]) -> tuple[inspect.Signature, dict[str, Any]]:
    own, hints = inspect.signature(work), get_type_hints(work)
    *parameters, _ = own.parameters.values()
    unpacked = hints.pop("options")
    slow_names = {
        "pd": pd,
        "Fit": Fit,
        "Scenario": Scenario,
    }  # which the declarations do not import
    hints |= get_type_hints(unpacked.__args__[0], vars(declarations), slow_names)
    for option in declarations.declared(unpacked):
        keyword = inspect.Parameter(option.name, inspect.Parameter.KEYWORD_ONLY)
        parameters.append(keyword.replace(default=option.default, annotation=hints[option.name]))
    return own.replace(parameters=parameters), hints


def settings_of(options: Options, *inputs: object, engine: str | None = None) -> Settings:
    """The options that say how runs are carried out. `inputs` are what the user named."""
    given = {each.name: options[each.name] for each in fields(Settings) if each.name in options}
    if engine is not None:
        given["engine"] = engine
    classes = own_classes(options.get("prey"), options.get("predator"), options.get("agents"))
    changed = list(options.get("set") or ())
    return Settings(**given, agent_classes=classes, inputs=inputs, changed=changed)
