"""Jones's (1975) cases by their names in the paper: `jones-IIIC`, or in full `jones-IIIC-k11-b`."""

import re
import textwrap

from refugia.abm.dispersal import RULES
from refugia.landscapes.inputs.errors import InputError, suggest

GRAMMAR = (
    "Jones's cases are named jones-TYPE[CLASS][-kSET][-START], such as jones-III, jones-VIR-k3-r2 "
    "or jones-IIIC-k11-b."
)
TYPES = {rule.numeral: name for name, rule in RULES.items() if rule.numeral}
CASE = re.compile(
    rf"jones-(?P<type>{'|'.join(TYPES)})(?P<class>[RSABCD]?)(-k(?P<k>\d+))?(-(?P<start>[a-z]\d?))?"
)

# Both tables are in his order: predators and prey of site 1, then of site 2.
K_SETS = {
    "0": (0.0, 0.0, 0.0, 0.0),
    "1": (0.5, 0.5, 0.5, 0.5),
    "2": (0.9, 0.0, 0.9, 0.0),
    "3": (0.0, 0.9, 0.0, 0.9),
    "4": (0.9, 0.1, 0.9, 0.1),
    "5": (0.1, 0.9, 0.1, 0.9),
    "9": (0.0, 0.0, 0.5, 0.5),
    "10": (0.0, 0.5, 0.5, 0.0),
    "11": (0.1, 0.1, 0.9, 0.9),
    "12": (0.1, 0.9, 0.9, 0.1),
}
STARTS = {
    "a": (0, 0, 4, 4),
    "b": (2, 2, 2, 2),
    "c": (4, 0, 0, 4),  # the start of his Figure 10a
    "r1": (2, 2, 0, 0),
    "r2": (2, 2, 2, 0),
    "r3": (2, 2, 0, 2),
    "r4": (2, 2, 2, 2),
}
# Each class: what it means, and the k-set and start that it takes unless the name gives them.
CLASSES = {
    "": ("The sites are identical.", "1", "a"),
    "R": ("Site 2 is a refuge, with no predation.", "1", "r4"),
    "S": ("Site 2 is a refuge, with no predation, births or deaths.", "1", "r4"),
    "A": ("Prey grow more slowly in site 1.", "1", "b"),
    "B": ("Prey grow faster in site 1.", "1", "b"),
    "C": ("Dispersal is stronger in one direction.", "11", "b"),
    "D": ("Animals move only to the better site.", "1", "a"),
}
# Each type: who moves, and what follows from it in the case of his Figure 4.
LESSONS = {
    "I": (
        "Every animal is equally likely to move.",
        "The sites are in step by their second wave.",
    ),
    "II": (
        "Only the animals above a density of 1 move.",
        "None moves in a trough, so the sites come into step more slowly than under type I.",
    ),
    "III": (
        "Prey prefer to move to fewer predators, and predators to more prey.",
        "The sites come into step, though more slowly than under type I.",
    ),
    "IV": (
        "As printed, predators leave where prey are many, and prey stay with predators.",
        "The sites come into step on a much larger cycle than under any other type.",
    ),
    "IVx": (
        "Prey leave where predators are many, and predators stay where prey are many.",
        "The sites come into step on a much smaller cycle than under type IV as printed.",
    ),
    "V": (
        "An animal is more likely to move where its own kind is crowded, up to a limit.",
        "The sites come into step sooner than under type I.",
    ),
    "VI": (
        "Prey leave in proportion to the predators here, and predators to the prey over there.",
        "The sites are in step by their second wave.",
    ),
    "VII": (
        "An animal is more likely to move where its own kind is crowded, without limit.",
        "The sites come into step sooner than under type I.",
    ),
}


def is_case(name: str) -> bool:
    return CASE.fullmatch(name) is not None


def text(name: str) -> str:
    """The case as a scenario file."""
    case = CASE.fullmatch(name)
    assert case is not None
    numeral, letter = case["type"], case["class"]
    meaning, k_set, start = CLASSES[letter]
    k_set, start = case["k"] or k_set, case["start"] or start
    for what, value, known in (("k-set", k_set, K_SETS), ("start", start, STARTS)):
        if value not in known:
            raise InputError(f"{name}: there is no {what} '{value}'. {suggest(value, known)}")
    k, x = K_SETS[k_set], STARTS[start]
    alive = 0.0 if letter == "S" else 1.0
    movement = f'dispersal_rule = "{TYPES[numeral]}"\nselective = {str(letter == "D").lower()}'
    if letter == "C" and k[:2] == k[2:]:
        meaning = CLASSES[""][0]
    rule, outcome = LESSONS[numeral]
    is_figure_4 = (letter, k_set, start) == ("", "1", "a")
    notice = f"{rule} {outcome if is_figure_4 else meaning}"
    if not any(k[1::2]):
        notice += " In this k-set the prey never move."
    if not any(k[::2]):
        notice += " In this k-set the predators never move."
    return f"""\
# Jones (1975), equations (2), with his type {numeral} dispersal.
{textwrap.fill(notice, 100, initial_indent="# Notice: ", subsequent_indent="# ")}
# Try: Choose another type or class at the top, and compare the two sites again.
title = "Jones's type {numeral}{letter}, k-set {k_set}, start {start}"
description = "Two Lotka-Volterra sites with {TYPES[numeral]} dispersal. {meaning}"
# Each list is site 1, then site 2.
t_end = 30
sample_every = 0.1

[landscape]
kind = "two-site"
area = 500  # animals at density 1; raise it to approach his equations

[prey]
initial = [{x[1]}, {x[3]}]
birth = [{ {"A": 0.8, "B": 1.2}.get(letter, 1.0) }, {alive}]
dispersal = [{k[1]}, {k[3]}]
{movement}

[predator]
initial = [{x[0]}, {x[2]}]
death = [1.0, {alive}]
dispersal = [{k[0]}, {k[2]}]
{movement}

[predation]
attack = [1.0, {0.0 if letter in ("R", "S") else 1.0}]
"""
