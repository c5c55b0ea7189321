"""The three arguments that take a user's own agent classes, as one. This does not import Mesa."""

from collections.abc import Mapping

from refugia.landscapes.inputs.errors import InputError, refused


def own_classes(
    prey: type | None, predator: type | None, agents: Mapping[str, type] | None = None
) -> dict[str, type]:
    """By species."""
    if not isinstance(agents, Mapping | None):
        raise refused("agents", "give a class for each species, as in agents={'mite': MyMite}.")
    classes = dict(agents or {})
    for species, kind in (("prey", prey), ("predator", predator)):
        if kind is not None and classes.setdefault(species, kind) is not kind:
            raise InputError(f"{species}: has another class in `agents`. Give it once.")
    return classes
