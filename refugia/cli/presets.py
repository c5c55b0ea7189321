"""`refugia list`."""

from refugia.cli import options, output


def command(as_json: options.Json = False) -> None:
    """Name the presets."""
    from abm import presets

    catalogue = presets.catalogue()
    if as_json:
        output.say_json({"presets": [preset._asdict() for preset in catalogue]})
        return
    output.say_table(["Preset", "From", "Title"], (preset[:3] for preset in catalogue))
    output.say(presets.jones_cases.GRAMMAR, "To edit one: refugia show PRESET > mine.toml")
