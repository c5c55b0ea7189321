"""Small restoration problems, and each plan's exact risk from the chain on all states."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.linalg import expm

import refugia

COLONIZATION, EXTINCTION, T_END = 1.0, 0.2, 20.0


@dataclass
class Meadows:
    """The first `standing` are occupied. The others can be restored, and start empty."""

    places: np.ndarray
    areas: np.ndarray
    prices: np.ndarray
    standing: int
    spend: float

    @classmethod
    def random(cls, seed):
        """Every other one has unequal costs, and every fourth a stepping stone to a mainland."""
        rng = np.random.default_rng(seed)
        places, areas = rng.uniform(0, 4, (11, 2)), rng.lognormal(0, 0.4, 11)
        prices = rng.uniform(0.5, 1.8, 11).round(1) if seed % 2 else np.ones(11)
        if seed % 4 == 0:
            places[:3] = [0, 0], [-3.0, 0], [-6.0, 0]
            areas[:3] = 1.0, 2.0, 30.0
            places[3:], areas[3:] = 0.5 + places[3:] / 2, 0.7 * areas[3:]
        return cls(places, areas, prices, 1, 3 + seed % 3 // 2)

    def scenario(self, folder, **plan):
        size = len(self.areas)
        table = {"id": [f"m{k}" for k in range(size)], "x": self.places[:, 0]}
        table |= {"y": self.places[:, 1], "area": self.areas, "price": self.prices}
        table["open"] = table["standing"] = 1 * (np.arange(size) < self.standing)
        pd.DataFrame(table).to_csv(path := folder / "meadows.csv", index=False)
        option = {"name": "restore", "patches": "all", "set": {"open": 1}, "cost": "price"}
        return refugia.Scenario(
            t_end=T_END,
            landscape={"kind": "file", "path": str(path), "kernel": "exponential", "scale": 1},
            colonies={
                "moth": {
                    "initial": "standing",
                    "colonization": f"{COLONIZATION} * area",
                    "settling": "open",
                    "extinction": f"{EXTINCTION} / area",
                }
            },
            plan={"option": [option]} | (plan or {"spend": self.spend}),
        )

    def risk(self, restored):
        patches = [*range(self.standing), *restored]
        places, areas = self.places[patches], self.areas[patches]
        reach = np.exp(-np.linalg.norm(places[:, None] - places, axis=-1))
        states = np.arange(2 ** len(patches))
        held = states[:, None] >> np.arange(len(patches)) & 1
        flips = np.where(held, EXTINCTION / areas, COLONIZATION * (held * areas) @ reach)
        rates = np.diag(-flips.sum(axis=1))
        for patch in range(len(patches)):
            rates[states, states ^ 1 << patch] = flips[:, patch]
        return expm(rates * T_END)[2**self.standing - 1, 0]

    def cost(self, restored):
        return round(self.prices[list(restored)].sum(), 9)

    def risks(self):
        """Of every plan that can be afforded."""
        sites = range(self.standing, len(self.areas))
        most = int(self.spend / self.prices.min())
        plans = (plan for size in range(most + 1) for plan in combinations(sites, size))
        return {plan: self.risk(plan) for plan in plans if self.cost(plan) <= self.spend}

    def greedy(self, risks):
        """Add what lowers the true risk most for its cost, while anything can be afforded."""
        plan = ()
        while larger := [x for x in risks if len(x) == len(plan) + 1 and {*plan} < {*x}]:
            worth = {x: (risks[plan] - risks[x]) / (self.cost(x) - self.cost(plan)) for x in larger}
            plan = max(worth, key=worth.get)
        return plan


def restored(found):
    return tuple(sorted(int(choice["patch"][1:]) for choice in found.chosen))
