"""What is installed. `.ci/wheel` also installs the wheel, and runs the README's examples on it."""

import os
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder
from packaging.requirements import Requirement

from refugia.analysis.build_identity import build_identity

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]

USERS_SCRIPT = """
import importlib, pickle, pkgutil, sys
import refugia

for name in refugia.__all__:
    getattr(refugia, name)
for module in pkgutil.walk_packages(refugia.__path__, "refugia."):
    if not module.name.startswith(("refugia.__main__", "refugia.app.page")):
        importlib.import_module(module.name)
scenario = pickle.loads(pickle.dumps(refugia.Scenario.load("jones", {"t_end": 1})))
run = refugia.run(scenario, replicates=2, workers=2)
assert not {"abm", "analysis", "landscapes"} & set(sys.modules)

import abm, landscapes
print(refugia.__file__, len(run.outcomes), abm.OWN, landscapes.OWN, sep="|", end="")
"""


@pytest.mark.ci
def test_the_wheel_is_one_package_that_works_beside_a_users_own_modules(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site := tmp_path / "site")
    assert {path.name.split("-")[0] for path in site.iterdir()} == {"refugia"}
    assert (site / "refugia" / "app" / "web" / "app.js").is_file()
    for path in (ROOT / "abm").rglob("*.py"):
        assert (site / "refugia" / path.relative_to(ROOT)).read_bytes() == path.read_bytes()

    (tmp_path / "analysis.py").write_text(USERS_SCRIPT)
    (tmp_path / "abm.py").write_text("OWN = 1")
    (tmp_path / "landscapes").mkdir()
    (tmp_path / "landscapes" / "__init__.py").write_text("OWN = 2")
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}, "text": True}
    said = subprocess.run([sys.executable, "analysis.py"], capture_output=True, **options)
    assert said.stdout == f"{site / 'refugia' / '__init__.py'}|2|1|2", said.stderr


def test_every_dependency_has_a_lower_bound():
    extras = PROJECT["optional-dependencies"]
    wanted = map(
        Requirement, [*PROJECT["dependencies"], *extras["cluster"], *extras["gis"], *extras["sbml"]]
    )
    signs = {r.name: {s.operator for s in r.specifier} for r in wanted if not r.marker}
    assert [name for name in signs if not signs[name] & {">=", "=="}] == []


@pytest.mark.parametrize("marked", ["py.typed", "refugia/py.typed"], ids=["installed", "checkout"])
def test_builds_are_told_apart_by_their_code_and_presets_alone(tmp_path_factory, marked):
    def identity(changes):
        root = tmp_path_factory.mktemp("build")
        files = {marked: b"", "abm/laws.py": b"a = 1\n", "abm/presets/p.toml": b"b = 1\n"}
        for name, content in (files | changes).items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_bytes(content)
        return build_identity(root)

    litter = {"abm/__pycache__/laws.pyc": b"1", "abm/._laws.py": b"1"}
    assert identity({}) == identity(litter) == identity({"abm/laws.py": b"a = 1\r\n"})
    edits = [{}, {"abm/laws.py": b"a = 2\n"}, {"abm/presets/p.toml": b""}, {"abm/new.py": b""}]
    assert len(set(map(identity, edits))) == 4
