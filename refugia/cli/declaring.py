"""Making a command of a function, with a flag for each of the options that it declares."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, get_args

import typer

from refugia.api.flags import Flag, flag_of
from refugia.api.options import Option, declared
from refugia.landscapes.inputs.errors import InputError, refused

ScenarioName = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO", help="A preset (see `refugia list`) or a TOML or SBML file."
    ),
]
Json = Annotated[bool, Flag("Print one JSON object and nothing else.", default=False)]


def as_command(work: Callable[..., None]) -> Callable[..., None]:
    """For Typer. Its keyword-only parameters and its `**options` are annotated with `Flag`s."""
    arguments, own, shared = [], [], []
    for each in inspect.signature(work).parameters.values():
        if each.kind is each.VAR_KEYWORD:
            shared = declared(each.annotation)
        elif each.kind is each.KEYWORD_ONLY:
            own.append(Option.of(each.name, each.annotation))
        else:
            arguments.append(each)
    options = [each for each in (*own, *shared) if each.flag]
    options.sort(key=lambda each: each.name == "as_json")

    def command(**typed: Any) -> None:
        work(**typed | {each.name: _parsed(each, typed[each.name]) for each in options})

    parameters = [*arguments, *map(_parameter, options)]
    vars(command)["__signature__"] = inspect.Signature(parameters)
    command.__annotations__ = {each.name: each.annotation for each in parameters}
    command.__doc__ = work.__doc__
    return command


def _parameter(option: Option) -> inspect.Parameter:
    flag = option.flag
    assert flag
    kinds = get_args(option.hint) or (option.hint,)
    kind: Any = next((each for each in (bool, int, float) if each in kinds), str)
    default = flag.default
    if flag.parse:
        kind, default = list[str], None
    typed = typer.Option(flag_of(option.name), help=flag.help, metavar=flag.metavar)
    return inspect.Parameter(
        option.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=default,
        annotation=Annotated[kind, typed],
    )


def _parsed(option: Option, typed: Any) -> object:
    if not option.flag or not option.flag.parse:
        return typed
    try:
        return option.flag.parse(typed) if typed else option.default
    except InputError as error:
        raise refused(flag_of(option.name), str(error)) from None
