"""What a scenario of individuals can use beyond the plain rates, as one bit each.

The laws and the kernels skip a feature whose bit is not set, so it costs next to nothing.
"""

from typing import Any

import numpy as np

from abm.dispersal import URGES, when_hungry

# In the rate laws.
REFUGE, SQUARE, POWER, RIVALS, BREEDING, IMMIGRATION, FOOD, HUNGER = (1 << i for i in range(8))
PREY_URGE, PREDATOR_URGE, CHOICE = (1 << i for i in range(8, 11))
OWN_RESPONSE, OWN_BREEDING, OWN_PREY_URGE, OWN_PREDATOR_URGE = (1 << i for i in range(11, 15))
# In the compiled engine alone.
SCALE, SEASONS, CEILING, TRANSIT, TURNOVER = (1 << i for i in range(15, 20))


def used_by(r: Any, choosy: bool) -> int:
    """The features that these `Rates` need."""
    square = np.all(r.exponent == 2)  # several times quicker than a power
    needs = {
        REFUGE: r.refuge + r.refuge_fraction,
        SQUARE: square,
        POWER: not square and r.exponent != 1,
        RIVALS: r.cooperation + r.interference,
        BREEDING: r.predator_birth,
        IMMIGRATION: r.prey_immigrants + r.predator_immigrants,
        FOOD: r.has_food,
        HUNGER: r.predator_starvation + (URGES[r.predator_urge] is when_hungry),
        PREY_URGE: r.prey_urge,
        PREDATOR_URGE: r.predator_urge,
        CHOICE: choosy,
        OWN_RESPONSE: bool(r.own_response),
        OWN_BREEDING: bool(r.own_numerical_response),
        OWN_PREY_URGE: bool(r.own_prey_urge),
        OWN_PREDATOR_URGE: bool(r.own_predator_urge),
    }
    return sum(feature for feature, value in needs.items() if np.any(value))
