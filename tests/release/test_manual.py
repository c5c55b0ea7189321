"""The examples of the released manual still run."""

import re
import shlex
from pathlib import Path

import pytest

from tests.release.upgrades import EXAMPLES, GONE
from tests.release.using import KEPT, command_line

BLOCK = re.compile(r"^```(\w*)([^\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
PAGES = sorted(page.stem for page in (KEPT / "manual").iterdir())

# This one line rests on a seed's draws.
DRAWN = 'assert ranking["patch"][0] == "Ford"\n'
# The other pages take seconds each.
QUICK = ("commands", "describe", "environment", "landscapes", "results", "sbml", "scenarios")


def test_each_upgrade_step_is_in_the_changelog():
    changelog = " ".join((KEPT.parents[2] / "CHANGELOG.md").read_text("utf-8").split())
    quoted = [*(step.changelog for step in EXAMPLES), *GONE.values()]
    assert [words for words in quoted if not words or words not in changelog] == []
    assert {step.page for step in EXAMPLES} <= set(PAGES)


@pytest.mark.parametrize(
    "page", [page if page in QUICK else pytest.param(page, marks=pytest.mark.ci) for page in PAGES]
)
def test_examples_run(page):
    examples = (KEPT / "manual" / f"{page}.txt").read_text(encoding="utf-8").replace(DRAWN, "")
    for step in EXAMPLES:
        if step.page == page:
            assert step.was in examples
            examples = examples.replace(step.was, step.now)
    names = {"__name__": "example"}
    for language, options, text in BLOCK.findall(examples):
        if title := re.search(r'title="(.+?)"', options):
            Path(title[1]).write_text(text, encoding="utf-8")
        if language == "python":
            exec(compile(text, page, "exec"), names)
        elif language == "console":
            for line in re.findall(r"^\$ refugia (.*)", text, re.MULTILINE):
                command, _, file = line.partition(" > ")
                status, out, err = command_line(*shlex.split(command, comments=True))
                assert status == 0, f"refugia {line}\n{err}"
                if file:
                    Path(file.split()[0]).write_text(out, encoding="utf-8")
