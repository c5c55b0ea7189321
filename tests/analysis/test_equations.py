import re

import numpy as np
import pytest
from matplotlib.mathtext import MathTextParser

from abm.dispersal import RULES
from abm.scenario import Scenario
from analysis.equations import equations
from analysis.meanfield import mean_field

EVERYTHING = Scenario(
    prey={"initial": 3, "birth": 1.3, "death": 0.2, "capacity": 9, "starvation": 0.11}
    | {"pesticide": 0.07, "immigration": 0.4, "refuge": 0.3, "refuge_fraction": 0.2},
    predator={"initial": 2, "death": 0.5, "starvation": 0.13, "pesticide": 0.03}
    | {"immigration": 0.21, "birth": 0.17, "birth_saturation": 0.6},
    predation={"attack": 0.7, "handling": 0.4, "exponent": 1.5, "conversion": 0.6}
    | {"cooperation": 0.23, "interference": 0.31},
    food={"amount": 20, "renewal": 0.9},
)


def as_python(tex):
    tex = re.sub(r"\^\{(.*?)\}", r"^(\1)", tex.strip("$"))
    tex = re.sub(r"\\dfrac\{d(\w+)\}\{dt\}", r"d_\1", tex)
    tex = re.sub(r"\\dfrac\{(.*?)\}\{(.*?)\}", r"((\1)/(\2))", tex)
    return re.sub(r"[\\{}]", "", tex.replace(r"\,", "*").replace("^", "**"))


def evaluated(written, **values):
    """The value of each line that the symbols given are enough for."""
    values |= {as_python(s.tex): float(s.value) for s in written.legend if s.value}
    for line in written.lines * 3:
        if r"\sum" not in line:
            try:
                exec(re.sub(r"\[(.*?)\]", r"(\1)", as_python(line)), {}, values)
            except NameError:
                continue
    return values


def test_the_lines_are_the_equations_that_are_solved():
    values = evaluated(equations(EVERYTHING), h=2.5, p=1.5, z=12.0)
    change = mean_field(EVERYTHING).derivative(None, np.array([[2.5], [1.5], [12.0]]))
    assert [values["d_h"], values["d_p"], values["d_z"]] == pytest.approx(change.ravel())


@pytest.mark.parametrize(
    ("name", "symbols", "state"),
    [
        ("hastings-handling", {"h": 2.5, "p": 0.7}, [2.5, 0.7]),
        ("vandermeer", {"q": 0.5, "p": 0.3}, [0.5, 0.3]),
        ("vandermeer-local", {"q": 0.5, "p": 0.3, "b": 0.2}, [0.3, 0.1, 0.2]),
        ("hastings", {"x": 0.5, "y": 0.3}, [0.5, 0.3]),
        ("sabelis-diekmann", {"x": 0.2, "y": 0.1}, [0.2, 0.1]),
    ],
)
def test_each_model(name, symbols, state):
    values, field = evaluated(equations(name), **symbols), mean_field(name, lump=True)
    change = field.derivative(None, np.array(state)[:, np.newaxis])[:, 0]
    expected = [*field.readout @ change, *change[2:]]
    assert [values[f"d_{symbol}"] for symbol in symbols] == pytest.approx(expected)


@pytest.mark.parametrize("rule", RULES)
def test_each_dispersal_rule(rule):
    moving = {"dispersal": 0.3, "dispersal_rule": rule, "dispersal_density": 0.8}
    scenario = Scenario(
        landscape={"kind": "two-site"}, prey=moving, predator=moving, food={"amount": 20}
    )
    written, (h, p, z) = equations(scenario), np.array([[2.5, 1.2], [0.9, 1.7], [12, 5]])
    out, back = (
        evaluated(written, h_i=h[i], p_i=p[i], z_i=z[i], h_j=h[j], p_j=p[j], w_ij=1)
        for i, j in ((0, 1), (1, 0))
    )
    change = mean_field(scenario).derivative(None, np.array([h, p, z]))[:2, 0]
    assert [back[flow] - out[flow] for flow in ("M_ij", "N_ij")] == pytest.approx(change)


def test_only_the_terms_in_use_are_shown():
    written = equations("hastings-lotka-volterra")
    assert written.lines[0] == r"$\dfrac{dh}{dt} = b\,h - a\,h\,p$"
    assert {s.key for s in written.legend} == {
        "",
        "prey.birth",
        "predation.attack",
        "predator.death",
    }
    assert {s.key: s.value for s in equations("jones-IA").legend}["prey.birth"] == "0.8 to 1"


@pytest.mark.parametrize(
    "scenario", [EVERYTHING, "jones-IIID", "hastings-lattice", "sabelis-diekmann-fixed"]
)
def test_matplotlib_can_set_them(scenario):
    written = equations(scenario)
    assert all(MathTextParser("path").parse(line).width > 0 for line in written.lines)
    assert not any("\\" in symbol.plain for symbol in written.legend)
