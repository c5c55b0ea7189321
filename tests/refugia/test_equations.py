import contextlib
import math
import re

import numpy as np
import pytest
from matplotlib.mathtext import MathTextParser

from refugia.abm.dispersal import RULES
from refugia.abm.scenario import Scenario
from refugia.analysis.meanfield import mean_field
from refugia.presenting.equations import equations
from refugia.presenting.equations.tex import plain
from tests.analysis.webs import staged_web

EVERYTHING = Scenario(
    prey={"initial": 3, "birth": 1.3, "death": 0.2, "capacity": 9, "starvation": 0.11}
    | {"pesticide": 0.07, "immigration": 0.4, "refuge": 0.3, "refuge_fraction": 0.2},
    predator={"initial": 2, "death": 0.5, "starvation": 0.13, "pesticide": 0.03}
    | {"immigration": 0.21, "birth": 0.17, "birth_saturation": 0.6},
    predation={"attack": 0.7, "handling": 0.4, "exponent": 1.5, "conversion": 0.6}
    | {"cooperation": 0.23, "interference": 0.31},
    food={"amount": 20, "renewal": 0.9},
)


FORMULAS = Scenario(
    landscape={"kind": "two-site", "area": 3},
    parameters={"a": -0.5, "max_rate": 2, "größe": 3},
    species={
        "moth": {"birth": "max_rate * exp(a * moth) - (a + 0.2) / größe", "death": 0.1}
        | {"capacity": 8, "refuge": 0.2, "stages": {"larva": {"duration": 2, "shape": 2}}},
        "wasp": {"death": "where(moth > 1, 0.1, 1e-7) + (wasp <= 9) * abs(a)^2^wasp"},
        "bird": {"death": "min(1, sqrt(wasp), 2 * 3 / 7) - -log(2 + (moth * wasp)^2)"},
    },
    feeding=[
        {"predator": "wasp", "prey": ["moth", "wasp"], "attack": 0.3, "handling": 2},
        {"predator": ["bird", "wasp"], "prey": "moth.larva", "attack": 0.2, "handling": 1},
        {"predator": "bird", "prey": "moth", "response": "moth / (1 + moth / (2 + wasp / 3))"},
    ],
    event=[
        {"rate": "0.1 * moth.larva * others(moth.larva)", "change": {"moth.larva": -2, "bird": 1}},
        {"rate": "exp(-" * 12 + "bird / 2" + ")" * 12, "change": {"wasp": 3}},
    ],
)
STEADY_WEB = staged_web().set({"drivers.heat.times": [0], "drivers.heat.values": [12]})
MATH = {name: getattr(math, name) for name in ("exp", "log", "sqrt")}


def as_python(tex):
    """Reads the TeX back, knowing nothing of how it was made."""
    tex = re.sub(r"\\left|\\right|\$|\\qquad", "", tex).replace("(t)", "")
    tex = re.sub(r"\\mathrm\{(.*?)\}", lambda name: "N" + re.sub(r"\W", "", name[1]), tex)
    tex = re.sub(r"_\{(.*?)\}", lambda below: "_" + below[1].replace(",", "_"), tex)
    tex = re.sub(r"\\dfrac\{d(\w+)\}\{dt\}", r"d_\1", tex)
    tex = re.sub(r"\\sum_j \(.*\)", "0", tex)
    tex = re.sub(r"\|(.*?)\|", r"abs(\1)", tex).replace("}{", ")/(")
    signs = {r"\dfrac": "", r"\,": "*", r"\times": "*", "^": "**", r"\leq": "<=", r"\geq": ">="}
    for sign, python in signs.items():
        tex = tex.replace(sign, python)
    return tex.translate(str.maketrans("{}[]", "()()", "\\"))


def evaluated(written, **values):
    """The value of each line that the symbols given are enough for."""
    values |= {as_python(s.tex): float(s.value.split()[0]) for s in written.legend if s.value}
    lines = [
        as_python(line) for line in "\n".join(written.lines).replace("\n$\\q", "\\q").split("\n")
    ]
    for line in lines * 12:
        with contextlib.suppress(NameError):
            exec(line, dict(MATH), values)
    return values


@pytest.mark.parametrize("scenario", [FORMULAS, STEADY_WEB], ids=["formulas", "web"])
def test_any_community(scenario):
    written, field = equations(scenario), mean_field(scenario)
    names = [as_python(line).split(" = ")[0][2:] for line in written.lines if "{dt}" in line]
    state = np.linspace(0.7, 3.1, len(names))
    values = evaluated(written, **dict(zip(names, state, strict=True)))
    change = field.derivative(0.0, np.tile(state[:, np.newaxis], scenario.patches.size))[:, 0]
    assert [values[f"d_{name}"] for name in names] == pytest.approx(change)


def test_a_users_numbers_are_numbers_and_names_are_text():
    odd = {"name": r"$\frac{", "rate": "2.5e-7 * dfrac_x * 蚜", "change": {"dfrac_x": -1}}
    written = equations(Scenario(species={"dfrac_x": {}, "蚜": {}}, event=[odd]))
    assert written.lines[0].endswith(
        r"= - 2.5 \times 10^{-7}\,n_{\mathrm{dfrac\_x}}\,n_{\mathrm{蚜}}$"
    )
    assert not any(odd["name"] in line for line in written.lines)


def test_a_large_web_is_wrapped_and_cut_short():
    names = [f"species_{n}" for n in range(50)]
    links = [
        {"predator": a, "prey": b, "attack": 1, "handling": 1}
        for place, a in enumerate(names)
        for b in names[place + 1 : place + 9]
    ]
    web = Scenario(species={name: {"death": 1} for name in names}, feeding=links)
    written, whole = equations(web), equations(web, math.inf)
    assert len(written.lines) < 80
    assert "left out" in written.notes[0]
    assert sum("{dt}" in line for line in whole.lines) == 50
    assert max(len(plain(line)) for line in whole.lines) < 100
    assert len({symbol.tex for symbol in whole.legend if symbol.key}) == 50 + 2 * len(links)


def test_the_lines_are_the_equations_that_are_solved():
    values = evaluated(equations(EVERYTHING), h=2.5, p=1.5, z=12.0)
    change = mean_field(EVERYTHING).derivative(None, np.array([[2.5], [1.5], [12.0]]))
    assert [values["d_h"], values["d_p"], values["d_z"]] == pytest.approx(change.ravel())


@pytest.mark.parametrize(
    ("name", "symbols", "state"),
    [
        ("hastings-handling", {"h": 2.5, "p": 0.7}, [2.5, 0.7]),
        ("vandermeer", {"q": 0.5, "p": 0.3}, [0.5, 0.3]),
        ("hastings", {"x": 0.5, "y": 0.3}, [0.5, 0.3]),
        ("sabelis-diekmann", {"x": 0.2, "y": 0.1}, [0.2, 0.1]),
    ],
)
def test_each_model(name, symbols, state):
    values, field = evaluated(equations(name), **symbols), mean_field(name, lump=True)
    change = field.derivative(None, np.array(state)[:, np.newaxis])[:, 0]
    assert [values[f"d_{symbol}"] for symbol in symbols] == pytest.approx(change)


def test_colonies_that_share_patches_have_a_line_for_each_state():
    colonies = {
        "host": {"colonization": "2 * (1 - 0.5 * wasp)", "extinction": "0.3 + overall(wasp)"},
        "wasp": {"colonization": 3, "immigration": 0.1, "extinction": 0.4, "needs": "host"},
        "weed": {"colonization": 1, "extinction": 0.6, "settling": 0.7, "replaces": "host"},
    }
    scenario = Scenario(landscape={"kind": "complete", "patches": 50}, colonies=colonies)
    written, field = equations(scenario), mean_field(scenario, lump=True)
    names = [as_python(symbol.tex) for symbol in written.legend if not symbol.value]
    state = np.linspace(0.05, 0.2, len(field.variables))
    values = evaluated(written, **dict(zip(names, state, strict=False)))
    change = field.derivative(None, state[:, np.newaxis])[:, 0]
    assert [values[f"d_{name}"] for name in names[: len(state)]] == pytest.approx(change)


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
    "scenario", [EVERYTHING, FORMULAS, "jones-IIID", "hastings-lattice", "sabelis-diekmann-fixed"]
)
def test_matplotlib_can_set_them(scenario):
    written = equations(scenario)
    assert all(MathTextParser("path").parse(line).width > 0 for line in written.lines)
    assert not any("\\" in symbol.plain for symbol in written.legend)
