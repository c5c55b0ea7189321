from pathlib import Path

import networkx as nx
import pytest

import refugia
from refugia import Scenario


def test_the_ranking_finds_the_stepping_stone():
    """Predators start in a cluster too poor to keep them, and last only by reaching the other."""
    poor, rich = [f"poor {i}" for i in range(4)], [f"rich {i}" for i in range(4)]
    graph = nx.compose(nx.complete_graph(poor), nx.complete_graph(rich))
    graph.add_edges_from(("stone", patch) for patch in poor[:3] + rich[:3])
    scenario = Scenario(
        landscape=graph,
        prey={"initial": 20, "birth": 1, "capacity": [15] * 4 + [60] * 5, "dispersal": 0.1},
        predator={"initial": [15] * 4 + [0] * 5, "death": 0.5, "dispersal": 0.15},
        predation={"attack": 0.05, "handling": 0.2, "conversion": 0.5},
        t_end=60,
    )
    stone, *others = refugia.rank(scenario, replicates=40, seed=1, workers=1).ranking.iloc
    assert stone["patch"] == "stone" and stone["p_adjusted"] < 1e-6
    assert stone["extinct"] == 40
    assert stone["change_high"] < min(other["change_low"] for other in others)


def test_the_change_is_the_known_one_for_lone_animals():
    """The last of three to die, less the last of the other two."""
    lone = Scenario(
        landscape={"kind": "ring", "patches": 3}, prey={"initial": 1, "death": [0.5, 1, 2]}
    )

    def last(a, b):
        return 1 / a + 1 / b - 1 / (a + b)

    whole = 1 / 0.5 + 1 + 1 / 2 - 1 / 1.5 - 1 / 2.5 - 1 / 3 + 1 / 3.5
    row = refugia.rank(lone, patches=[0], replicates=10_000, seed=1, workers=1).ranking.iloc[0]
    assert abs(row["change"] - (last(1, 2) - whole)) < row["change_high"] - row["change_low"] < 0.1


def test_the_command_keeps_ids_as_text_and_the_scenarios_own_losses(cli, small):
    Path("ponds.csv").write_text("id,x,y\n007,0,0\nNA,1,0\n=1+1,0,1\n<b>$x$,1,1\n")
    text = small.read_text().replace('"two-site"', '"file"\npath = "ponds.csv"\nmax_distance = 1')
    small.write_text(text + '[[loss]]\ntime = 2\npatches = ["007", "NA", "=1+1"]\n')
    said = cli("rank", small, "--replicates", 20, "--seed", 1, "--out", "out")
    assert said.status == 0 and "<b>$x$" in said.out
    ranking = refugia.load("out").ranking
    assert set(ranking["patch"]) == {"007", "NA", "=1+1", "<b>$x$"}
    assert (ranking["patch"][0], ranking["mean_time"][0]) == ("<b>$x$", pytest.approx(2, abs=0.1))
    assert "'=1+1" in Path("out/ranking.csv").read_text()
    assert "<b>" not in Path("out/report.html").read_text()
    assert Path("out/map.png").exists() and Path("out/ranking.png").exists()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--patch", "7"], "there is no patch '7'"),
        (["--set", "landscape.kind=single"], "nothing to rank"),
        (["--set", "landscape.kind=ring", "--set", "landscape.patches=9999"], "with --patch"),
    ],
)
def test_bad_input(cli, small, jobs, options, words):
    said = cli("rank", small, *options)
    assert said.status == 2 and words in said.err and not jobs


def test_a_patch_whose_loss_always_ends_the_run_has_a_clear_effect():
    sole = Scenario(
        landscape={"kind": "ring", "patches": 3},
        prey={"initial": 1},
        predator={"initial": [1, 0, 0]},
    )
    result = refugia.rank(sole, replicates=11, seed=1, workers=1)
    assert result.ranking["p_adjusted"].tolist() == [3 * 2 / 2**11, 1, 1]
    assert "11 of 44 runs ended at time 0" in result.notes[0]
