import shlex
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest

import refugia

PONDS = """name,x,y,Ha,area,prey,quality
007,0,0,1,0.01,10,1
NA,100,0,2,0.02,0,0.5
=1+1,200,0,4,0.04,5,2
far,5000,0,1,0.01,7,1
"""


@pytest.fixture
def ponds(cli):
    Path("ponds.csv").write_text(PONDS)
    return "ponds.csv"


def test_json_and_files(cli, ponds):
    facts = cli("landscape", ponds, "--max-distance", 150, "--area", "Ha", "--json").json
    assert (facts["patches"], facts["links"], facts["components"]) == (4, 2, 2)
    assert facts["isolated_patches"] == ["far"]
    assert facts["capacity"]["prey"] == pytest.approx((2**2 + 8**2) ** 0.5)
    assert (facts["columns"]["area"], facts["area_unit"]) == ("Ha", "ha")
    out = Path(facts["out"])
    assert (out / "map.png").read_bytes().startswith(b"\x89PNG")
    patches, links = (
        pd.read_csv(out / f"landscape-{name}.csv", dtype=str, keep_default_na=False)
        for name in ("patches", "links")
    )
    assert patches["patch"].tolist() == ["007", "NA", "'=1+1", "far"]
    assert set(links["target"]) == {"007", "NA", "'=1+1"}


def test_the_remedy_in_a_message_can_be_typed(cli, ponds):
    refused = cli("landscape", ponds, "--set", "landscape.prey.neighbours=1")
    assert refused.status == 2
    assert "Choose with --area Ha or --area area." in refused.err
    assert not Path("runs").exists()

    Path(ponds).write_text("x,y,prey\n0,0,0.5\n3,4,1\n")
    remedy = shlex.split("--set" + cli("landscape", ponds).err.split("--set")[1].strip(".\n"))
    said = cli("landscape", ponds, *remedy)
    assert said.status == 0
    assert "2 patches, 0 links" in said.out
    assert "5 away at the median" in said.out
    assert "--max-distance D" in said.out


def test_a_folder_with_a_conefor_pair(cli):
    Path("pair").mkdir()
    Path("pair/distances.txt").write_text("1 2 150\n1 3 900\n2 3 400\n")
    Path("pair/nodes.txt").write_text("1 2.5\n2 4\n3 1\n")
    assert refugia.landscape("pair", max_distance=500).patches["neighbours"].tolist() == [1, 2, 1]
    Path("pair/more.txt").write_text("1 2\n")
    assert "its 3 tables" in cli("landscape", "pair").err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["lost.csv"], "lost.csv: there is no such file"),
        (["ponds.csv", "--max-distance", "nan"], "max_distance: must be a finite number"),
        (["ponds.csv", "--set", "kernal=gaussian"], "Did you mean 'kernel'?"),
        (["ponds.csv", "--set", "out=here"], "use --out"),
        (["ponds.csv", "--set", "source=from", "--area", "1"], "no column 'from' for source"),
        (["ponds.csv", "--area", "1", "--out", "."], "is not empty"),
    ],
)
def test_bad_input_exits_2(cli, ponds, arguments, message):
    said = cli("landscape", *arguments)
    assert said.status == 2
    assert message in said.err


def test_a_report_leads_to_a_run_with_the_files_counts_and_rates(ponds):
    report = refugia.landscape(ponds, area="Ha", max_distance=150)
    scenario = refugia.Scenario(landscape=report.settings, prey={"death": "Quality"}, t_end=1)
    start = refugia.run(scenario, seed=1).patches.query("time == 0")
    assert start["patch"].tolist() == ["007", "NA", "=1+1", "far"]
    assert start["prey"].tolist() == [10, 0, 5, 7]
    survivors = refugia.mean_field(scenario, by_patch=True).query("time == 1")["prey"]
    assert survivors.tolist() == pytest.approx([3.6788, 0, 0.67668, 2.5752], abs=1e-3)


def test_presets_graphs_and_tables():
    species = refugia.landscape("huffaker").summary()["species"]
    assert (species["prey"]["links"], species["predator"]["links"]) == (7140, 204)
    report = refugia.landscape(nx.petersen_graph(), area=2)
    assert nx.is_isomorphic(report.graph(), nx.petersen_graph())
    assert report.links["share"].tolist() == pytest.approx([1 / 3] * 60)
    assert refugia.landscape({"kind": "river", "patches": 9}).summary()["links"] == 8


def test_a_report_names_the_scenarios_own_species():
    web = {"vole": {"initial": 5}, "owl": {"initial": 1}}
    report = refugia.landscape(
        refugia.Scenario(landscape={"kind": "ring", "patches": 4}, species=web)
    )
    facts = report.summary()
    assert list(facts["capacity"]) == list(facts["species"]) == ["vole", "owl"]
    assert set(report.links["species"]) == {"vole", "owl"}
