"""The shape of the project: which package imports which, and what is public."""

import ast
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

import refugia

ROOT = Path(__file__).parent.parent
PACKAGES = ["landscapes", "abm", "analysis", "refugia"]
LAYERS = [
    *(f"landscapes.{part}" for part in ("inputs", "graph", "builtin", "files")),
    *(f"abm.{part}" for part in ("formulas", "dispersal", "presets", "scenario", "events")),
    *(
        f"abm.{part}"
        for part in ("randomness", "habitat", "environment", "runs", "agents", "compiled")
    ),
    "analysis",
    *(f"refugia.presenting.{part}" for part in ("equations", "words", "figures", "reports")),
    *(f"refugia.{part}" for part in ("results", "api", "app", "cli")),
]


def modules(root, packages):
    """Each file by its dotted name. A folder's own `__init__` is a file like any other."""
    paths = (path for package in packages for path in (root / package).rglob("*.py"))
    return {path.relative_to(root).with_suffix("").parts: path for path in paths}


def imports(name, known):
    """All that a file imports, wherever in it: in a function, or only for type checkers."""
    for node in ast.walk(ast.parse(known[name].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found = [tuple(alias.name.split(".")) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            home = name[: -node.level] + tuple(node.module.split(".") if node.module else ())
            found = [(*home, alias.name) for alias in node.names]
        else:
            continue
        for target in found:
            assert target[0] not in PACKAGES[:-1], f"{known[name]}: import it from refugia."
            if target[0] == "refugia" and {*target[1:2]} & {*PACKAGES}:
                target = target[1:]
            nearest = (target, (*target, "__init__"), target[:-1], (*target[:-1], "__init__"))
            yield next((each for each in nearest if each in known), target)


def circles(known):
    """Among the files and folders that share a folder, which takes in every circle of files."""
    graph = nx.DiGraph()
    for name in known:
        for target in set(imports(name, known)) & set(known) - {name}:
            depth = next(i for i, (a, b) in enumerate(zip(name, target, strict=False)) if a != b)
            graph.add_edge(".".join(name[: depth + 1]), ".".join(target[: depth + 1]))
    return [sorted(part) for part in nx.strongly_connected_components(graph) if len(part) > 1]


def test_tests_import_the_packages_by_their_installed_names():
    known = modules(ROOT, ["tests", "benchmarks", "scripts"])
    assert ("abm", "scenario", "Scenario") in {x for name in known for x in imports(name, known)}


def test_no_imports_run_in_a_circle():
    assert circles(modules(ROOT, PACKAGES)) == []


@pytest.mark.parametrize(
    ("files", "circle"),
    [
        ({"a": "from p import b", "b": "def late():\n    import p.a"}, ["p.a", "p.b"]),
        (
            {"a": "from .b import B", "b": "if TYPE_CHECKING:\n    from p.a import A"},
            ["p.a", "p.b"],
        ),
        ({"x/a": "import p.y.a", "x/b": "", "y/a": "", "y/b": "import p.x.b"}, ["p.x", "p.y"]),
        ({"__init__": "from p.a import A", "a": "from p import B"}, ["p.__init__", "p.a"]),
    ],
)
def test_a_hidden_circle_is_found(tmp_path, files, circle):
    for name, text in files.items():
        (path := tmp_path / "p" / f"{name}.py").parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    assert circles(modules(tmp_path, ["p"])) == [circle]


def imported_by(layer):
    known = modules(ROOT, PACKAGES)
    own = (name for name in known if f"{'.'.join(name)}.".startswith(f"{layer}."))
    return {".".join(target) + "." for name in own for target in imports(name, known)}


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_imports_run_one_way(layer):
    above = tuple(f"{each}." for each in LAYERS[LAYERS.index(layer) + 1 :])
    assert (used := imported_by(layer))
    assert not [name for name in used if name.startswith(above)]


def test_analysis_neither_draws_nor_writes_pages():
    presenters = ("matplotlib.", "jinja2.", "PIL.", "rich.")
    assert not [name for name in imported_by("analysis") if name.startswith(presenters)]


@pytest.mark.parametrize("name", refugia.__all__)
def test_each_public_name_exists_and_explains_itself(name):
    assert getattr(refugia, name).__doc__


def test_type_checkers_see_the_same_public_names():
    stub = ast.parse((ROOT / "refugia" / "__init__.pyi").read_text(encoding="utf-8"))
    names = [node.asname for node in ast.walk(stub) if isinstance(node, ast.alias)]
    assert sorted(names) == sorted(refugia.__all__)


def python(code, folder):
    return subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)


@pytest.mark.ci
@pytest.mark.parametrize("command", ["run jones --engine compiled", "theory jones"])
def test_a_short_command_loads_no_slow_library_that_it_does_not_use(command, tmp_path):
    arguments = [*command.split(), "--out", "out"]
    code = (
        "import atexit, sys, refugia.cli; atexit.register(lambda: print(*sys.modules)); "
        f"refugia.cli.main({arguments})"
    )
    loaded = python(code, tmp_path).stdout.split()
    assert "matplotlib" in loaded
    slow = {"scipy.stats", "scipy.signal", "networkx", "mesa", "clevercsv", "dateparser", "xarray"}
    assert not slow & set(loaded)


def test_the_command_line_starts_without_the_slow_libraries(tmp_path):
    loaded = python("import sys, refugia.cli; print(*sys.modules)", tmp_path).stdout.split()
    assert "typer" in loaded
    assert not {"numpy", "pydantic", "matplotlib", "solara"} & set(loaded)
