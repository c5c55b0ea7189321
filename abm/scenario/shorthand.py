"""The papers' colony models as general tables. Nothing else knows those models by name.

The formulas here may name the keys that a scenario gives in `[prey]` and `[predator]`.
"""

from collections.abc import Mapping
from typing import NamedTuple

from abm.scenario.colonies import Colonies
from abm.scenario.feeding import Predation
from abm.scenario.species import PredatorTable


class Paper(NamedTuple):
    """What the methods text and the equations take from a model's paper."""

    source: str
    letters: Mapping[str, str]  # in TeX, by key; and by species, for its share of the patches


def _letters(**by_species: tuple[str, str, str, str]) -> dict[str, str]:
    endings = ("", ".colonization", ".extinction", ".escape")
    return {
        species + ending: letter
        for species, letters in by_species.items()
        for ending, letter in zip(endings, letters, strict=True)
        if letter
    }


PAPERS = {
    "individuals": Paper("", {}),
    "vandermeer": Paper(
        "Vandermeer 1973",
        _letters(
            prey=("q", r"\lambda_2", r"\mu_2", ""), predator=("p", r"\lambda_1", r"\mu_1", "")
        ),
    ),
    "hastings": Paper(
        "Hastings 1977",
        _letters(prey=("x", "m_h", "", r"\epsilon"), predator=("y", "m_p", "e", "")),
    ),
    "sabelis-diekmann": Paper(
        "Sabelis and Diekmann 1988",
        _letters(prey=("x", "a", "", "e"), predator=("y", "b", "d", "")),
    ),
}


def paper_colonies(
    model: str, predator: PredatorTable, predation: Predation
) -> dict[str, Colonies]:
    if model == "vandermeer":
        around = "overall({})" if predation.coupling == "regional" else "{}"
        prey = {"extinction": f"prey.extinction * {around.format('predator')}"}
        predators: dict[str, object] = {
            "extinction": f"predator.extinction * (1 - {around.format('prey')})"
        }
    else:  # an invaded patch counts as the predators', and ends empty
        prey = {
            "settling": "1 - predator",
            "source": "prey.colonization * prey.escape * predator",
        }
        predators = {
            "settling": "prey",
            "replaces": "prey",
            "extinction": "predator.extinction",
            "period": predator.period,
        }
    seeking = model == "sabelis-diekmann"
    return {
        "prey": Colonies.model_validate(
            {"start": "exact", "colonization": "prey.colonization", "seeking": seeking, **prey}
        ),
        "predator": Colonies.model_validate(
            {"start": "exact", "colonization": "predator.colonization", **predators}
        ),
    }
