"""`persist` and its sweeps, as a user meets them."""

import tomllib
from pathlib import Path

import pandas as pd
import pytest

import refugia
from refugia import InputError, Scenario
from refugia.api.design import read_experiment

READY = [
    path
    for path in sorted((Path(__file__).parents[3] / "runs").glob("*.toml"))
    if not {"fit", "plan"} & {*tomllib.loads(path.read_text("utf-8"))}  # with tests of their own
]


def test_the_command_speaks_draws_and_reports(cli, small):
    said = cli("persist", small, "--seed", 1, "--replicates", 40, "--by", 10, "--out", "out")
    outcomes = pd.read_csv("out/outcomes.csv")
    assert list(outcomes) == ["replicate", "time", "outcome"]
    assert f"died out in {(outcomes['outcome'] != 'completed').sum()} of 40 runs" in said.out
    assert "predator first" in said.out
    page = Path("out/report.html").read_text()
    assert page.count("data:image/png") == len(list(Path("out").glob("*.png"))) == 4
    assert "http" not in page.replace("data:image/png;base64,", "\0").split("\0")[0]


def test_json_agrees_with_the_outcomes(cli, small, undrawn):
    facts = cli("persist", small, "--seed", 1, "--json").json
    outcomes = pd.read_csv(Path(facts["out"], "outcomes.csv"))
    alive = (outcomes["outcome"] == "completed").sum()
    assert (facts["replicates"], facts["extinct"], facts["censored"]) == (200, 200 - alive, alive)
    assert facts["survival_at_end"] == alive / 200
    assert facts["mean_time"] == pytest.approx(outcomes["time"].mean())


def test_a_fully_censored_experiment_suggests_rare(cli, small, undrawn):
    facts = cli("persist", small, "--set", "t_end=0.01", "--replicates", 5, "--json").json
    assert facts["median_time"] is None and "--rare" in facts["notes"][0]


def test_exact_and_rare_are_reached_from_the_command(cli):
    Path("one.toml").write_text("[prey]\ninitial = 3\ndeath = 1\n")
    exact = cli("persist", "one.toml", "--exact", "--json").json
    assert exact["mean_time"] == pytest.approx(1 + 1 / 2 + 1 / 3)
    assert refugia.load(exact["out"]).mean_time == exact["mean_time"]
    assert refugia.persist("one.toml", exact=True, threshold=2).mean_time == pytest.approx(1 / 3)


def test_runs_that_a_limit_stops_are_counted_apart():
    growing = Scenario(prey={"initial": 1, "birth": 2, "death": 1}, limits={"population": 200})
    result = refugia.persist(growing, replicates=60, seed=1, precision=0.01)
    assert result.limited + result.extinct == 60 and result.censored == 0 < result.limited
    assert result.mean_time is None and "limit of 200" in result.notes[0]
    assert "not reached" in result.notes[1]
    assert "Stopped by a limit" in str(result.figures()["survival"].axes[0].get_legend().texts)


def test_precision_adds_replicates_only_where_they_are_needed(small):
    cells = refugia.sweep(small, {"t_end": [8, 100]}, replicates=60, precision=0.06, seed=1).cells
    half_widths = (cells["mean_time_high"] - cells["mean_time_low"]) / 2 / cells["mean_time"]
    assert (half_widths <= 0.06).all() and half_widths[1] > 0.04
    assert cells["replicates"][1] > 3 * cells["replicates"][0]


def test_precision_can_start_from_one_run(small):
    assert refugia.persist(small, replicates=1, precision=0.3, seed=1).replicates > 1


def test_a_missing_species_and_rows_dropped_in_any_cell_are_noted(cli, small, undrawn):
    Path("whole.csv").write_text("id,x,y\na,0,0\nb,1,0\n")
    Path("gappy.csv").write_text("id,x,y\na,0,0\nb,1,0\nc,,0\n")
    keys = '"file"\npath = "whole.csv"\nneighbours = 1\ndrop_missing = true'
    small.write_text(small.read_text().replace('"two-site"', keys))
    over = "--sweep", "landscape.path=whole.csv,gappy.csv", "--sweep", "predator.initial=0,6"
    said = cli("persist", small, *over, "--replicates", 2, "--out", "out")
    for text in (said.out, Path("out/report.html").read_text()):
        assert "no predators in 2 of 4 cells" in text and "for missing values: 1." in text
    said = cli("persist", small, "--set", "landscape.path=gappy.csv", "--replicates", 2)
    assert "for missing values: 1." in said.err and "missing" not in said.out


def test_progress_rises_to_one_and_can_cancel_within_a_run(small):
    seen = []
    refugia.persist(small, replicates=5, progress=seen.append)
    assert seen == sorted(seen) and seen[-1] == 1

    def cancel(_):
        raise TimeoutError

    endless = Scenario(prey={"initial": 1e4, "birth": 1, "capacity": 1e4}, t_end=1e6)
    with pytest.raises(TimeoutError):
        refugia.persist(endless, progress=cancel)


def test_own_agent_classes_are_used(small):
    born = []

    class Counted(refugia.Prey):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            born.append(self)

    refugia.persist(small, replicates=1, engine="mesa", prey=Counted)
    assert len(born) >= 20


def test_a_cell_of_a_sweep_is_the_experiment_on_its_own(small):
    over = {"landscape.area": [1, 3], "prey.dispersal": [0, 0.5]}
    swept = refugia.sweep(small, over, replicates=60, seed=2)
    alone = refugia.persist(
        Scenario.load(small, {"landscape.area": 3, "prey.dispersal": 0}), replicates=60, seed=2
    )
    own = swept.outcomes[
        (swept.outcomes["landscape.area"] == 3) & (swept.outcomes["prey.dispersal"] == 0)
    ]
    assert own["time"].tolist() == alone.outcomes["time"].tolist()
    assert swept.cells["mean_time"][2] == alone.mean_time
    test = swept.log_rank.iloc[1]
    assert test["second"] == "landscape.area = 3, prey.dispersal = 0"
    assert test["z"] < 0 and test["p"] <= test["p_adjusted"] < 0.01


def test_a_sweep_draws_the_boundary_over_its_map(cli):
    sweeps = "--sweep", "prey.capacity=4,8", "--sweep", "prey.dispersal_rule=proportional,hunger"
    changes = "--set", "landscape.area=5", "--set", "t_end=10", "--replicates", 8
    said = cli("persist", "hastings-enrichment", *sweeps, *changes, "--out", "out")
    assert said.status == 0 and "unstable" in said.out
    assert {path.stem for path in Path("out").glob("*.png")} == {"heat-map", "curves", "survival"}
    line = refugia.load("out").figures()["heat-map"].axes[0].collections[-1]
    assert [piece[0][0] for piece in line.get_segments()] == pytest.approx([0.5, 0.5], abs=0.01)


def test_an_experiment_file_and_the_copy_in_its_results_give_the_same_runs(cli, small, undrawn):
    Path("study").mkdir()
    for name, far in (("near", 1), ("far", 9)):
        Path(f"study/{name}.csv").write_text(f"id,x,y\na,0,0\nb,{far},0\nc,0,1\n")
    Path("study/links.toml").write_text(
        'landscape = { kind = "file", path = "near.csv", max_distance = 2 }\n'
        '[experiment]\nscenario = "../small.toml"\nreplicates = 7\nthreshold = 1\n'
        '[experiment.sweep]\nlandscape.path = ["near.csv", "far.csv"]\n'
        '[experiment.sweep.plot]\n"=wet" = { prey.birth = 2 }\nNA = { prey.capacity = 30 }\n'
    )
    facts = cli("persist", "study/links.toml", "--set", "t_end=9", "--out", "a", "--json").json
    assert (facts["replicates"], facts["threshold"], len(facts["cells"])) == (28, 1, 4)
    assert "'=wet" in Path("a/cells.csv").read_text()
    Path("study").rename("gone")
    Path("a").rename("moved")
    first, again = refugia.load("moved"), refugia.sweep("moved/experiment.toml")
    assert first.cells["plot"].tolist() == ["=wet", "NA"] * 2
    assert first.outcomes["time"].tolist() == again.outcomes["time"].tolist()
    refugia.sweep("moved/experiment.toml", replicates=1, out="moved", overwrite=True)
    assert len(list(Path("moved/sweep").rglob("*.json"))) == 2  # now the only copies


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--sweep", ""], "needs a key and its values"),
        (["--sweep", "prey.birth="], "needs a key and its values"),
        (["--sweep", "prey.brith=1,2"], "Did you mean 'birth'"),
        (["--sweep", "prey.birth=1,2,-1"], "at prey.birth = -1"),
        (["--sweep", "prey.birth=1", "--sweep", "prey.birth=2"], "given twice"),
        (["--sweep", "t_end=5,50", "--by", 20], "at t_end = 5: by: time 20 is after t_end"),
        (["--sweep", "landscape.area=1,1e7", "--engine", "mesa"], "at landscape.area = 10000000"),
        (["--sweep", "prey.birth=1,2", "--replicates", 10**7], "over the limit"),
        (["--by", "1", "--rare"], "--rare does not take --by"),
        (["--rare", "--exact"], "does not take --exact"),
        (["--replicates", 0], "replicates: must be a whole number from 1"),
        (["--replicates", 10**12], "replicates: must be a whole number from 1"),
        (["--precision", 5], "such as 0.05"),
        (["--precision", "nan"], "such as 0.05"),
        (["--threshold", -1], "threshold: must be 0 or more"),
        (["--by", "inf"], "by: must be a finite number"),
        (["--patch-runs", 10**8], "patch_runs"),
        (["--workers", 0], "workers: must be"),
        (["--seed", -1], "seed: must be"),
        (["--engine", "mesaa"], "Did you mean 'mesa'"),
        (["--set", "prey.initial=0", "--set", "predator.initial=0"], "no animals"),
        (["--sweep", "prey.initial=0,1", "--set", "predator.initial=0"], "= 0: there are no"),
        (["--out", "small.toml/under"], "cannot write"),
    ],
)
def test_bad_input_is_refused_before_any_run(cli, small, jobs, options, words):
    said = cli("persist", small, *options)
    assert said.status == 2 and words in said.err
    assert not jobs and list(Path().iterdir()) == [Path("small.toml")]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("[experiment]\nreplicate = 3", "Did you mean 'replicates'"),
        ("[experiment]\nreplicates = 2.5", "replicates: must be a whole number"),
        ("[experiment]\nscenario = 'jnoes'", "Did you mean 'jones'"),
        ("[experiment]\nscenario = 'lost.toml'", "lost.toml"),
        ("[experiment]\nscenario = 3", "scenario: must be"),
        ("[experiment]\nscenario = 'jones'\n[experiment.sweep]", "nothing to vary"),
        ("[experiment]\nscenario = 'jones'\nsweep.time = {a = {}}", "a column of the results"),
        ("[experiment]\nscenario = 'jones'\n[pray]\nbirth = 1", "Did you mean 'prey'"),
        ("t_end = 5\n[[release]]\nspecies = 'prey'\ntime = 9\ncount = 1", "no animals"),
        ("experiment = 1", "must be a table"),
        ("[experiment", "not valid TOML"),
    ],
)
def test_bad_experiment_files(cli, jobs, table, words):
    Path("bad.toml").write_text(table)
    said = cli("persist", "bad.toml")
    assert said.status == 2 and words in said.err and not jobs


def test_persist_points_a_sweep_to_its_function():
    with pytest.raises(InputError, match=r"refugia\.sweep"):
        refugia.persist(READY[0])


@pytest.mark.parametrize("path", READY, ids=lambda path: path.stem)
def test_ready_experiments_are_valid(path):
    from refugia.analysis.persistence.factors import build_cells, read_factors

    scenario, settings = read_experiment(path)
    assert len(build_cells(scenario, read_factors(settings.sweep, scenario))) >= 5
    assert f"refugia persist runs/{path.name}" in path.read_text(encoding="utf-8")


def ready(name, over=None, **options):
    path = READY[0].with_stem(name)
    return refugia.sweep(path, over, seed=1, workers=1, **options).cells


def test_correlated_noise_raises_synchrony_and_shortens_persistence():
    apart, together = ready("correlated-noise", {"noise.correlation": [0, 1]}, replicates=12).iloc
    assert together["prey_synchrony_low"] > apart["prey_synchrony_high"]
    assert together["mean_time_high"] < apart["mean_time_low"]


@pytest.mark.slow
def test_ready_experiments_show_what_they_describe():
    assert ready("oranges", replicates=40)["mean_time"][[0, 2, 4]].is_monotonic_increasing
    rich = ready("enrichment", {"prey.capacity": [2.5, 4.5, 12]}, replicates=100)
    assert rich["mean_time_low"][1] > rich["mean_time_high"][[0, 2]].max()
    escape = ready(
        "escape", {"prey.escape": [0.15], "predator.period": "exponential,fixed"}, replicates=20
    )
    assert escape["mean_time_low"][0] > escape["mean_time_high"][1]
    plane = ready("vandermeer-plane", replicates=10)
    stable = plane["prey.colonization"] / 2 + plane["predator.extinction"] > 1.001
    assert (plane["mean_field"][stable] == "stable").all() and not plane["censored"][~stable].any()
    over = {"prey.dispersal": [0.01, 1], "predator.dispersal": [0.03, 10]}
    slow, _, _, fast = ready("dispersal", over, replicates=20).iloc
    assert slow["predator_first"] > 15 and fast["prey_first"] > fast["predator_first"]


@pytest.mark.parametrize("table", ["", "[experiment]\nreplicates = 3\n"])
def test_a_scenario_in_another_code_page_is_pointed_out_once(small, caplog, table):
    small.write_bytes((small.read_text().replace("Small", "Пруд") + table).encode("cp1251"))
    read_experiment(small)
    assert len(caplog.messages) == 1 and "If it should have no 'Ï', save" in caplog.messages[0]
