"""The names by which seasons and noise refer to a scenario's events."""

from refugia.abm.scenario.tables import Tables
from refugia.landscapes.inputs.errors import refused, suggest


def event_names(scenario: Tables) -> list[str]:
    """Every event that has a rate, even if that is 0."""
    community = scenario.community
    if community.colonies:
        return [
            f"{name}.{what}"
            for name, table in community.colonies.items()
            for what in ("colonization", "immigration", "extinction")
            if not (what == "extinction" and table.shape)  # which is scheduled, and has no rate
        ]
    usual = ("birth", "death", "dispersal", "immigration")
    return [
        *(
            f"{stage.label}.{what}"
            for stage in community.stages
            for what in (*usual, "crowding" if stage.is_adult else "maturation")
        ),
        *(link.name for link in community.links),
        *(event.name or f"event.{place}" for place, event in enumerate(scenario.event)),
        "food.renewal",
    ]


def events_called(scenario: Tables, table: str, name: str | None) -> list[str]:
    """What a season or noise acts on. With no `[predation]`, "predation" is every feeding link."""
    if name is None:
        return []
    names, links = event_names(scenario), [link.name for link in scenario.community.links]
    plain = name.removeprefix("species.").removeprefix("colonies.")
    plain = plain.replace(".adult.", ".").replace(".stages.", ".")
    if name in names or plain in names:
        return [name if name in names else plain]
    if name == "predation" and links:
        return links
    raise refused(f"{table}.event", f"{name!r:.60} cannot vary here. {suggest(name, names)}")
