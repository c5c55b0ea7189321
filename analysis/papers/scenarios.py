"""Which scenario keys stand for each paper's symbols. No equation is shared, only their names."""

from collections.abc import Iterable
from typing import Any

from refugia.abm.scenario import Scenario
from refugia.analysis.papers import hastings, jones, oaten_murdoch, sabelis_diekmann, vandermeer

Keys = dict[str, Any]


def scenario_of(
    system: object, start: Iterable[float], size: float, t_end: float, samples: int = 200
) -> Scenario:
    """The process whose limit is `system`, from `start` in the paper's own order.

    `size` is a site's area, or for colonies the number of patches on the complete graph.
    """
    keys = _keys(system, [float(x) for x in start])
    if "model" in keys:
        keys |= {"landscape.kind": "complete", "landscape.patches": int(size)}
    else:
        keys["landscape.area"] = size
    return Scenario(t_end=t_end, sample_every=t_end / samples).set(keys)


def _keys(system: object, start: list[float]) -> Keys:
    match system:
        case jones.TwoSites(numeral, k, a, b, switch):
            return _both(start[1::2], start[::2]) | {
                "landscape.kind": "two-site",
                "prey.birth": a[1::2],
                "predator.death": [-rate for rate in a[::2]],
                "predation.attack": [-rate for rate in b[1::2]],
                "predation.conversion": [-b[i] / (b[i + 1] or -1) for i in (0, 2)],
                **_both(k[1::2], k[::2], "dispersal"),
                **_both(numeral, numeral, "dispersal_rule"),
                **_both(switch, switch, "selective"),
            }
        case vandermeer.Habitats(lam1, lam2, mu1, mu2):
            rates = _both(lam2, lam1, "colonization") | _both(mu2, mu1, "extinction")
            return {"model": "vandermeer"} | _both(start[1], start[0]) | rates
        case hastings.Patches(m_h, m_p, e):
            rates = _both(m_h, m_p, "colonization") | {"predator.extinction": e}
            return {"model": "hastings"} | _both(start[0], start[1]) | rates
        case sabelis_diekmann.Invasions(a, b, d, e):
            rates = _both(a, b, "colonization") | {"predator.extinction": d, "prey.escape": e}
            return {"model": "sabelis-diekmann"} | _both(start[0], start[1]) | rates
        case oaten_murdoch.FixedPredators(a, P, f):
            return _both(start[0], P) | _response(f) | {"prey.birth": a, "predation.conversion": 0}
        case oaten_murdoch.Equations(a, c, d, f, g):
            keys = _both(start[0], start[1]) | _response(f) | {"prey.birth": a, "predator.death": c}
            if g is None:
                return keys | {"predation.conversion": d}
            assert isinstance(g, oaten_murdoch.Holling) and g.power == 1
            return keys | {
                "predation.conversion": 0,
                "predator.birth": d * g.attack,
                "predator.birth_saturation": g.attack * g.handling,
            }
    return _both(start[0], start[1]) | _one_site(system)


def _one_site(system: Any) -> Keys:
    keys = {
        "prey.birth": system.r,
        "predator.death": system.k,
        "predation.attack": system.b,
        "predation.conversion": system.c / system.b,
    }
    match system:
        case hastings.Logistic(K=K, spray=spray):
            keys |= {"prey.capacity": K} | _both(spray, spray, "pesticide")
        case hastings.TypeII(b=b, K=K, a=a, d=d):
            keys |= {"prey.capacity": K, "predation.attack": b * a}
            keys["predation.handling"] = d / (b * a)
        case hastings.Interacting(help=help, hindrance=hindrance):
            keys |= {"predation.cooperation": help, "predation.interference": hindrance}
        case hastings.Refuge(fraction=fraction, number=number):
            keys |= {"prey.refuge_fraction": fraction, "prey.refuge": number}
    return keys


def _both(prey: Any, predator: Any, key: str = "initial") -> Keys:
    return {f"prey.{key}": prey, f"predator.{key}": predator}


def _response(f: oaten_murdoch.Response) -> Keys:
    if not isinstance(f, oaten_murdoch.Holling):
        return {"predation.response": f}
    return {
        "predation.attack": f.attack,
        "predation.handling": f.handling,
        "predation.exponent": f.power,
    }
