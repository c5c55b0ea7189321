"""What a run in the app starts from."""

from __future__ import annotations

import hashlib
import zlib
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from refugia.abm import presets
from refugia.abm.engines import default_engine, engine_class
from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.checks import check_seed
from refugia.api.fit_table import FitTable
from refugia.landscapes.inputs.errors import InputError

MOST_PATCHES = 250_000  # more would be finer than the screen
MOST_SHARED = 5_000  # patches; a larger landscape's results are not kept for other tabs
MOST_AGENTS = 200_000  # at the start; more would take seconds at each Reset


@dataclass(frozen=True)
class Settings:
    scenario: Scenario
    engine: str
    seed: int | None  # None draws one
    preset: str | None  # the one that the scenario was made from
    original: Scenario  # as it was opened, before any change in the page
    counts: FitTable | None = None
    built: Scenario | None = None  # as it was when a species, link or parameter was last added
    for_speed: bool = False  # whether the app took the compiled engine in place of Mesa agents

    @classmethod
    def of(
        cls, name: str | None, scenario: Scenario, engine: str | None, seed: int | None = None
    ) -> Settings:
        """Settings that the app can run, for a scenario that was opened by this name."""
        preset = name if name and presets.exists(name) else None
        seed = None if seed is None else check_seed(seed)
        made = cls(scenario, engine or "mesa", seed, preset, scenario)
        made = made if engine else made.with_brisk_engine()
        made.habitat()
        return made

    def with_brisk_engine(self) -> Settings:
        """The compiled engine in place of Mesa agents where `refugia run` would take it."""
        if self.engine != "mesa" and not self.for_speed:
            return self
        check_patches(self.scenario.patches.size)
        engine = default_engine(Habitat(self.scenario))
        return replace(self, engine=engine, for_speed=engine != "mesa")

    @cached_property
    def _text(self) -> bytes:
        return self.scenario.to_toml().encode()

    @cached_property
    def version(self) -> str:
        """It changes with the scenario, its files and the seed."""
        return f"{zlib.crc32(self._text + str(self.seed).encode()):08x}"

    @cached_property
    def is_edited(self) -> bool:
        """Whether its text has made it another scenario than was opened, seed aside."""
        if self.preset or self.scenario is self.original:
            return False
        return self.scenario.model_copy(update={"seed": self.original.seed}) != self.original

    @property
    def family(self) -> str:
        """What stays the same through changes in the page, and through Jones's cases."""
        is_jones = self.preset and self.preset.startswith("jones")
        return "jones" if is_jones else self.original.title

    @cached_property
    def key(self) -> bytes | None:
        """The same for the same scenario in any tab, so that tabs can share their theory."""
        if self.scenario.patches.size > MOST_SHARED:
            return None
        return hashlib.sha256(self._text).digest()

    def habitat(self) -> Habitat:
        """The scenario resolved, or an error if it is too large to watch on this engine."""
        check_patches(self.scenario.patches.size)
        habitat = Habitat(self.scenario)
        if self.engine == "mesa" and not fits_mesa(habitat):
            raise InputError(
                f"{habitat.expected_start.sum():,.0f} agents is over the app's limit of "
                f"{MOST_AGENTS:,}. Choose the compiled engine, or a smaller area."
            )
        engine_class(self.engine, habitat)
        return habitat


def preset_scenario(name: str) -> Scenario:
    """Never a file's, whatever the name."""
    return Scenario.from_toml(presets.text(name), name=name)


# Only to compare with. Each tab has a thread, so one that tabs share is not safe to pickle.
shared_preset = lru_cache(maxsize=100)(preset_scenario)


def fits_mesa(habitat: Habitat) -> bool:
    return bool(habitat.expected_start.sum() <= MOST_AGENTS)


def check_patches(patches: int) -> None:
    if patches > MOST_PATCHES:
        raise InputError(
            f"{patches:,} patches is over the app's limit of {MOST_PATCHES:,}. Use fewer, or "
            "`refugia run`."
        )
