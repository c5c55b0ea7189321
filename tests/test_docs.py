"""Runs the examples in the README and the docs, page by page, in an empty folder.

`python` blocks are executed, and so are the `$ refugia` lines of `console` blocks. A block with a
`title="name"` is first saved under that name. `sh` and `py` blocks are for what is too long to run
here, or is run by another test.
"""

import re
import runpy
import shlex
from pathlib import Path

import pytest

from refugia.abm.scenario import (
    Scenario,
    colonies,
    custom,
    feeding,
    plan,
    pulses,
    schedule,
    shorthand,
    species,
)

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w*)([^\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@each_page
@pytest.mark.ci
def test_examples_run(page, cli):
    names = {"__name__": "example"}
    for language, options, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title := re.search(r'title="(.+?)"', options):
            Path(title[1]).parent.mkdir(exist_ok=True)
            Path(title[1]).write_text(text, encoding="utf-8")
        if language == "python":
            exec(compile(text, str(page), "exec"), names)
        elif language == "console":
            for line in re.findall(r"^\$ refugia (.*)", text.replace("\\\n", ""), re.MULTILINE):
                command, _, file = line.partition(" > ")
                said = cli(*shlex.split(command, comments=True))
                assert said.status == 0, f"refugia {line}\n{said.err}"
                if file:
                    Path(file.split()[0]).write_text(said.out, encoding="utf-8")


@each_page
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", BLOCK.sub("", target.read_text("utf-8")))
            assert anchor in [re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in headings]


def test_the_api_page_is_that_of_the_docstrings():
    script = runpy.run_path(str(ROOT / "scripts" / "write_api.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"](), "Run scripts/write_api.py."


def test_every_scenario_key_is_documented():
    text = "".join(
        (ROOT / "docs" / name).read_text("utf-8")
        for name in ("scenarios.md", "environment.md", "set-times.md", "plans.md")
    )
    schedules = pulses.Release, schedule.Loss, schedule.Catastrophe, schedule.Season
    rates = shorthand.PreyTable, shorthand.PredatorTable, species.Young, species.Food
    links = feeding.Feeding, shorthand.Predation, custom.CustomEvent, custom.DriverTable
    tables = (Scenario, *schedules, schedule.Noise, schedule.Limits, *rates, *links)
    tables += (colonies.Colonies, pulses.PulseTable, plan.PlanTable, plan.OptionTable)
    keys = [key for table in tables for key in table.model_fields]
    assert [key for key in keys if not re.search(rf"[`\[.]{key}[`\].]", text)] == []
