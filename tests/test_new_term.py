"""Makes the change that docs/architecture.md shows, in a copy, and finds the term everywhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent

# With births b and competition α, the equilibrium is b/α, and the eigenvalue there is −b.
TRIAL = r"""
import pytest
import refugia
from refugia.presenting.equations import equations

vole = {"initial": 40, "birth": 1}
plain = refugia.Scenario(t_end=30, landscape={"area": 4}, species={"vole": vole})
scenario = plain.set({"vole.competition": 0.01})
for engine in ("mesa", "compiled", "leaping"):
    late = refugia.run(scenario, seed=1, engine=engine).totals["vole"][8:]
    assert late.mean() == pytest.approx(400, rel=0.08), engine
assert refugia.mean_field(scenario)["vole"].iloc[-1] == pytest.approx(400)
found = refugia.theory(scenario).summary()["equilibria"]
assert [x["growth"] for x in found if x["vole"]] == pytest.approx([-1])
assert r"- \alpha\,n_{\mathrm{vole}}^{2}" in equations(scenario).lines[0]
assert refugia.Scenario.from_toml(scenario.to_toml()).get("vole.competition") == 0.01
"""


@pytest.mark.ci
def test_a_new_term_is_one_change_in_one_file(tmp_path):
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    ((name, change),) = re.findall(r"```diff\n--- (\S+)\n(.*?)```", page, re.DOTALL)
    for package in ("landscapes", "abm", "analysis", "refugia"):
        shutil.copytree(ROOT / package, tmp_path / package)
    source = (tmp_path / name).read_text(encoding="utf-8")
    for hunk in change.split("\n\n"):
        before, after = (
            "".join(f"{line[1:]}\n" for line in hunk.splitlines() if line[0] != other)
            for other in "+-"
        )
        assert source.count(before) == 1
        source = source.replace(before, after)
    (tmp_path / name).write_text(source, encoding="utf-8")
    done = subprocess.run(
        [sys.executable, "-c", TRIAL],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
