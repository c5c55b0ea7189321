"""A few linked patches, whose chain on all their states is worked out here without Refugia."""

from itertools import combinations, product

import networkx as nx
import numpy as np
import pandas as pd

PLACES = np.array([[0, 0], [1, 0.2], [0.4, 1.1], [2.2, 0.6], [1.5, 1.8], [3.1, 1.4]])
AREAS = np.array([1.0, 2.5, 0.6, 1.6, 0.8, 3.0])
TRUTH = {"c": 0.7, "e": 0.5, "scale": 1.0, "detection": 0.7}
INITIAL, REACH = 0.5, 6.638352067993812  # the kernel's cut-off, in scales


def landscape(places=PLACES, areas=AREAS):
    graph = nx.Graph()
    for k, ((x, y), area) in enumerate(zip(places, areas, strict=True)):
        graph.add_node(f"p{k}", x=x, y=y, area=area)
    graph.add_edges_from(combinations(graph, 2))
    return {"graph": graph, "kernel": "exponential", "scale": 1.0}


def tables(places=PLACES, areas=AREAS):
    """An incidence function model with the rescue effect."""
    moth = {
        "every": 1,
        "initial": INITIAL,
        "colonization": "c * sqrt(area)",
        "extinction": "e / area / (1 + around(moth))",
    }
    return {
        "t_end": 5,
        "landscape": landscape(places, areas),
        "parameters": {"c": TRUTH["c"], "e": TRUTH["e"]},
        "colonies": {"moth": moth},
    }


def occupied_next(states, c, e, scale, places=PLACES, areas=AREAS, luck=1.0):
    distance = np.linalg.norm(places[:, None] - places, axis=2)
    weights = np.exp(-distance / scale) * (distance <= REACH * scale) * (distance > 0)
    kept = np.exp(-luck * e / areas / (1 + states @ weights))
    return np.where(states, kept, -np.expm1(-c * (states * np.sqrt(areas)) @ weights))


STATES = np.array([*product((0, 1), repeat=len(AREAS))])


def transitions(c, e, scale):
    chances = occupied_next(STATES, c, e, scale)[:, None]
    return np.where(STATES, chances, 1 - chances).prod(axis=2)


def surveys(rng, times, c, e, scale, detection, places=PLACES, areas=AREAS, sd=0.0, gaps=0.25):
    """Two visits to each patch at each of the times, but for gaps."""
    state, rows = rng.random(len(areas)) < INITIAL, []
    for time in range(max(times) + 1):
        for patch in np.flatnonzero(rng.random(len(areas)) >= gaps) if time in times else ():
            found = state[patch] * (rng.random(2) < detection)
            rows += [(f"p{patch}", time, visit, int(x)) for visit, x in enumerate(found, 1)]
        luck = np.exp(sd * (rng.normal() - sd / 2))
        state = rng.random(len(areas)) < occupied_next(state, c, e, scale, places, areas, luck)
    return pd.DataFrame(rows, columns=["patch", "time", "visit", "moth"])


def forward(table, matrix, detections):
    """By detection: the likelihood, the law of the last state, and each time's earlier law."""
    detections = np.reshape(detections, (-1, 1))
    law, before = np.full((len(detections), len(STATES)), 0.5 ** len(AREAS)), {}
    rows = table[["time", "patch", "moth"]].to_numpy().tolist()
    for time in range(table["time"].max() + 1):
        before[time] = law = law @ matrix if time else law
        for patch, found in ((p, x) for t, p, x in rows if t == time):
            seen = detections * STATES[:, int(patch[1:])]
            law = law * (seen if found else 1 - seen)
    return law.sum(axis=1), law, before
