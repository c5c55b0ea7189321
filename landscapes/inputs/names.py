"""How two spellings of a column's name, or of an id, are compared."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from itertools import product

BRACKETED = re.compile(r"[(\[]([^)\]]*)[)\]]\s*$")
UNSEEN = re.compile("[\u00ad\u200b-\u200f\u2060\ufeff]")
PREY, PREDATOR = "prey", "predator predators pred"


def plain(name: str) -> str:
    """The name less its case, spaces, punctuation and bracketed unit: "Area (ha)" is "area"."""
    name = unicodedata.normalize("NFKC", BRACKETED.sub("", name) or name)
    return "".join(filter(str.isalnum, name.casefold()))


def words(name: str) -> list[str]:
    """The words of a name, in lower case: "SamplingDate (UTC)" has sampling, date and utc."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def folded(name: str) -> str:
    """An id less what seldom tells two apart: case, spaces, Unicode form and a float's ".0"."""
    if name.isascii() and name.isprintable() and " " not in name and not name.endswith(".0"):
        return name.lower()
    name = " ".join(UNSEEN.sub("", unicodedata.normalize("NFKC", name)).casefold().split())
    return re.sub(r"(?<!\d) | (?!\d)|(?<=\d)\.0$", "", name)


def first_spellings(names: Iterable[str], key: Callable[[str], str] = folded) -> dict[str, str]:
    """For each name, the first of them that is the same by `key`."""
    first: dict[str, str] = {}
    return {name: first.setdefault(key(name), name) for name in dict.fromkeys(names)}


def unit(name: str) -> str | None:
    """The unit that a column's name states, as in "Area (ha)" or "x_km"."""
    found = BRACKETED.search(name) or re.search(r"(?:^|[\W_])(ha|k?m[2²]?|acres)$", name, re.I)
    return found[1].strip().lower() if found else None


def spellings(*parts: str) -> frozenset[str]:
    """Every way to join one word from each part. An underscore stands for no word."""
    return frozenset("".join(words).replace("_", "") for words in product(*map(str.split, parts)))


def counts_of(species: str) -> frozenset[str]:
    suffixes = "_ 0 n count counts number pop population abundance initial start"
    return spellings("_ n initial start starting", species, suffixes)
