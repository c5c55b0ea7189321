"""What a landscape holds and how well it is connected, in sentences."""

from collections.abc import Iterator, Mapping
from typing import Any

from refugia.presenting.words.phrases import some

MOST_NAMED = 10

Summary = Mapping[str, Any]  # what `refugia landscape --json` prints


def in_words(facts: Summary) -> Iterator[str]:
    """Its size, and then a sentence for each finding."""
    yield f"{some(facts['patches'], 'patch', 'patches')}, {_network(facts)}"
    if len(set(map(_network, facts["species"].values()))) > 1:
        for species, own in facts["species"].items():
            yield f"For the {species}: {_network(own)}."
    if facts["columns"]:
        used = (f"{role.replace('_', ' ')} from {c}" for role, c in facts["columns"].items())
        yield f"Columns: {'; '.join(used)}."
    if facts["dropped_patches"] or facts["dropped_links"]:
        patches = some(facts["dropped_patches"], "patch", "patches")
        links = some(facts["dropped_links"], "link")
        yield f"Dropped for missing values: {patches} and {links}."
    yield from _units(facts)
    if facts["isolated"] and facts["links"]:
        more = facts["isolated"] - MOST_NAMED
        named = ", ".join(map(repr, facts["isolated_patches"][:MOST_NAMED]))
        yield f"Isolated patches: {named}{f' and {more:,} more' if more > 0 else ''}."
    capacities = {
        species: "not found" if value is None else f"{value:.4g}"
        for species, value in facts["capacity"].items()
    }
    alike = set(capacities.values())
    each = [f"{value} for the {species}" for species, value in capacities.items()]
    yield f"Metapopulation capacity: {', '.join(each if len(alike) > 1 else alike)}."
    if spare := [c for c in facts["numeric_columns"] if c not in facts["columns"].values()]:
        yield f"Other columns that can set rates: {', '.join(spare[: 3 * MOST_NAMED])}."


def _units(facts: Summary) -> Iterator[str]:
    unstated = "the file's own unit" if facts["columns"] else "the landscape's own unit"
    unit = "great-circle metres" if facts["geographic"] else facts["distance_unit"] or unstated
    if nearest := facts["nearest_patch"]:
        yield (
            f"Distances are in {unit}. The nearest other patch is {_figure(nearest['median'])} "
            f"away at the median, and {_figure(nearest['max'])} at most."
        )
    elif "distance" in facts["columns"]:
        yield f"Distances are in {unit}."
    area = {key: _figure(value) for key, value in facts["area"].items()}
    if "area" in facts["columns"] or area["min"] != area["max"]:
        yield (
            f"Areas are in {facts['area_unit'] or unstated}: {area['min']} to {area['max']}, "
            f"and {area['total']} in all."
        )
    else:
        yield f"Every patch has area {area['min']}."


def _network(counts: Summary) -> str:
    largest = ""
    if counts["components"] > 1:
        largest = f" (the largest has {counts['largest_component']:,})"
    return (
        f"{some(counts['links'], 'link')}, {some(counts['components'], 'component')}{largest}, "
        f"{counts['isolated']:,} isolated"
    )


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
