"""The shape of the project: which package imports which, and what is public."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import refugia

ROOT = Path(__file__).parent.parent
LAYERS = ["landscapes", "abm", "analysis", "refugia"]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


@pytest.mark.parametrize("package", LAYERS[:-1])
def test_imports_run_one_way(package):
    used = {name.split(".")[0] for path in (ROOT / package).rglob("*.py") for name in imports(path)}
    assert not used & set(LAYERS[LAYERS.index(package) + 1 :])


@pytest.mark.parametrize("name", refugia.__all__)
def test_each_public_name_exists_and_explains_itself(name):
    assert getattr(refugia, name).__doc__


def test_type_checkers_see_the_same_public_names():
    stub = ast.parse((ROOT / "refugia" / "__init__.pyi").read_text(encoding="utf-8"))
    names = [node.asname for node in ast.walk(stub) if isinstance(node, ast.alias)]
    assert sorted(names) == sorted(refugia.__all__)


def python(code, folder):
    return subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)


def test_a_users_own_analysis_py_is_named(tmp_path):
    (tmp_path / "analysis.py").touch()
    assert "analysis.py hides Refugia's own 'analysis'" in python("import refugia", tmp_path).stderr


def test_the_command_line_starts_without_the_slow_libraries(tmp_path):
    loaded = python("import sys, refugia.cli; print(*sys.modules)", tmp_path).stdout.split()
    assert "typer" in loaded
    assert not {"numpy", "pydantic", "matplotlib", "solara"} & set(loaded)
