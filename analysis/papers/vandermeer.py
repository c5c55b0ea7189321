"""Vandermeer (1973): the shares of habitats that hold predators, p, and prey, q."""

from dataclasses import dataclass

from refugia.landscapes.inputs.arrays import Floats


@dataclass(frozen=True)
class Habitats:
    """The equations of section 3. Index 1 is the predator; `lam` is λ and `mu` is μ."""

    lam1: float
    lam2: float
    mu1: float
    mu2: float

    def __call__(self, time: float, state: Floats) -> tuple[float, float]:
        p, q = state
        return (
            self.lam1 * p * (1 - p) - self.mu1 * (1 - q) * p,
            self.lam2 * q * (1 - q) - self.mu2 * p * q,
        )

    @property
    def s(self) -> float:
        """The right side of relation (3). Above 1, the two species coexist."""
        return self.lam2 / self.mu2 + self.mu1 / self.lam1

    @property
    def equilibrium(self) -> tuple[float, float]:
        """Where lines (1) and (2) cross. It has prey only if relation (3) holds."""
        return self.lam2 / self.mu2 / self.s, 1 - 1 / self.s

    @property
    def predators_alone(self) -> float:
        """Line (1) at q = 0, or 0 if predators cannot last there."""
        return max(1 - self.mu1 / self.lam1, 0.0)

    def four_states(self, time: float, state: Floats) -> tuple[float, float, float]:
        """Section 4's habitats without taking the two species as independent. Not in the paper.

        The state is the shares with prey only, predators only, and both.
        """
        prey, predators, both = state
        empty = 1 - prey - predators - both
        prey_arrive, predators_arrive = self.lam2 * (prey + both), self.lam1 * (predators + both)
        return (
            prey_arrive * empty - predators_arrive * prey,
            predators_arrive * empty + self.mu2 * both - (prey_arrive + self.mu1) * predators,
            prey_arrive * predators + predators_arrive * prey - self.mu2 * both,
        )

    @property
    def local_threshold(self) -> float:
        """The λ2 at which a rare prey colony just replaces itself, under `four_states`."""
        p = self.predators_alone
        # It waits for predators, if it lands where there are none, and then they destroy it.
        return 1 / ((1 - p) / (self.lam1 * p) + 1 / self.mu2) if p else 0.0
