"""Mesa's own page, rendered without a browser."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[3] / "docs" / "app.md"

# In a process of its own, as Solara patches the widgets and threads of whatever imports it.
USE = """
import ipyvuetify, solara

def use(page, model_class):
    made, build = [], model_class.begin
    model_class.begin = lambda self, *given: (made.append(self), build(self, *given))
    _, view = solara.render(solara.AppLayout(children=[page]), handle_error=False)
    for label in ("Reset", "Step"):
        view.find(ipyvuetify.Btn, children=[label]).widget.click()
    assert made[-1].time == made[-1].habitat.scenario.sample_every
    assert len(made[-1].datacollector.get_model_vars_dataframe()) == 2
    return made[-1]

assert use(page, Lattice).habitat.size == 144
plain = SolaraViz(
    refugia.Model("jones"),
    components=[make_plot_component("prey")],
    model_params={"scenario": "jones", "seed": 1},
)
assert use(plain, refugia.Model).habitat.size == 2
bare = SolaraViz(refugia.Model("jones", seed=7), components=[make_plot_component("prey")])
again = use(bare, refugia.Model)
assert (again.habitat.size, again.seed) == (2, 7)
import copy, pickle
assert pickle.loads(pickle.dumps(again)).totals() == copy.deepcopy(again).totals() == again.totals()
"""


@pytest.mark.ci
def test_the_documented_example_and_a_plain_model_reset_and_step(tmp_path):
    example = re.search(r'title="lattice.py"\n(.*?)```', DOCS.read_text("utf-8"), re.DOTALL)[1]
    (script := tmp_path / "lattice.py").write_text(example + USE)
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
