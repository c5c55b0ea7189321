"""What `[prey]`, `[predator]`, `[predation]` and `model` stand for in the general tables.

A scenario keeps these as they were written, so that they are saved, set and named in messages by
the user's own keys. Nothing that reads its `Community` needs to know them.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, NamedTuple

from refugia.abm.scenario.colonies import Colonies
from refugia.abm.scenario.feeding import Feeding, Hunting
from refugia.abm.scenario.fields import COLONIES, INVASIONS, RATE, Names, Period, key
from refugia.abm.scenario.species import PER_PREY, Species
from refugia.landscapes.inputs.errors import refused
from refugia.landscapes.inputs.schema import PatchRate

CLASSIC = ("prey", "predator")  # the species that may have tables of their own


class PreyTable(Species):
    colonization: PatchRate = key(0.0, "Colonists that a colony sends out.", "m", RATE, COLONIES)
    extinction: PatchRate = key(
        0.0, "Loss of a colony among predators.", "e", RATE, ("vandermeer",)
    )
    escape: PatchRate = key(
        0.0, "Prey colonists from an invaded patch, relative to a prey patch.", "e", "", INVASIONS
    )


class PredatorTable(Species):
    birth: PatchRate = key(0.0, PER_PREY, r"\beta", f"area {RATE}")
    colonization: PatchRate = key(0.0, "Colonists that a colony sends out.", "m", RATE, COLONIES)
    extinction: PatchRate = key(0.0, "Loss of a colony without prey.", "e", RATE, COLONIES)
    period: Period = key(
        "exponential",
        "Law of an invasion's length, whose mean is 1 / extinction.",
        models=INVASIONS,
    )

    @property
    def breeds_on_prey(self) -> bool:
        return True


class Predation(Hunting):
    """The link from `predator` to `prey`."""

    coupling: Literal["regional", "local"] = key(
        "regional", "Whether extinction follows all patches or its own.", models=("vandermeer",)
    )


def written_as(table: str, name: str) -> tuple[str, ...]:
    """The keys of a table whose sum is the general key with this name."""
    if table == "predator" and name in ("birth", "birth_per_prey"):
        return () if name == "birth" else ("birth", "birth_per_prey")
    return (name,)


def general_links(
    species: Mapping[str, Species], predation: Predation, feeding: Sequence[Feeding]
) -> Iterator[tuple[str, Hunting, Names, Names]]:
    """Each link's key and table, who hunts and who is hunted."""
    is_given = predation.model_dump(warnings=False) != Predation().model_dump()
    has_both = set(CLASSIC) <= set(species)
    if is_given and not has_both:
        raise refused(
            "predation",
            "links [predator] to [prey], and one of those is missing. Link other "
            "species with [[feeding]].",
        )
    if is_given or (has_both and not feeding and isinstance(species["predator"], PredatorTable)):
        yield "predation", predation, "predator", "prey"
    for place, link in enumerate(feeding):
        yield f"feeding.{place}", link, link.predator, link.prey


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
    """Their formulas may name the keys of `[prey]` and `[predator]`."""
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
