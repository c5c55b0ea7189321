"""How the page offers a remedy that a command would offer as an option."""

from refugia.api.flags import as_flag
from refugia.landscapes.inputs.errors import OPTION, Setting


def in_the_page(remedy: Setting) -> str:
    if remedy.table != OPTION:
        return str(remedy)
    if remedy.key == "engine":
        return f"the {remedy.value} engine"
    if remedy.key == "observe":
        return "the scenario's fit.observe"
    return f"{as_flag(remedy)} on the command line"
