"""The leaping engine in every command, and the advice to use it."""

import json
from pathlib import Path

import pytest

import refugia
from refugia import Scenario
from refugia.analysis.comparison.speed_up import forecast
from refugia.api import advice
from refugia.results.result import Result

CROWD = Scenario(
    t_end=50,
    landscape={"kind": "ring", "patches": 3, "area": 1e6},
    prey={"initial": 1, "birth": 1, "death": 0.1, "capacity": 2, "dispersal": 0.1},
)
FEW = CROWD.set({"landscape.area": 2, "prey.death": 0.7, "t_end": 3})


class Enough(Exception):
    pass


@pytest.mark.parametrize("command", ["run", "persist", "persist --rare", "rank", "compare"])
def test_each_command_offers_leaping_and_calls_it_approximate(cli, monkeypatch, command):
    for kind in (refugia.Run, refugia.Persistence, refugia.Ranking, refugia.Comparison):
        monkeypatch.setattr(kind, "figures", Result.figures)
    name, *options = command.split()
    assert "leaping" in cli(name, "--help").out
    small = FEW if name != "compare" else CROWD.set({"t_end": 1})
    Path("mine.toml").write_text(small.set({"limits.tolerance": 0.02}).to_toml())
    options += ["--engine", "leaping", "--replicates", 4, "--seed", 1, "--workers", 1]
    texts = [cli(name, "mine.toml", *options, "--out", "a").out]
    manifest = json.loads(Path("a/manifest.json").read_bytes())
    texts += [
        " ".join(manifest["notes"]),
        *(x.read_text("utf-8") for x in Path("a").glob("*.html")),
    ]
    assert manifest["engine"] == "leaping"
    assert all("approximate" in text and "tolerance of 0.02" in text for text in texts)


@pytest.mark.parametrize(
    ("scenario", "runs", "helps"),
    [
        (CROWD, 200, True),
        (CROWD.set({"prey.initial": 1e-5}), 200, True),  # which grows into a crowd
        (
            CROWD.set({f"species.s{n}": {"initial": 1, "birth": 1, "death": 1} for n in range(40)}),
            200,
            True,
        ),
        (CROWD.set({"t_end": 0.01}), 200, False),
        (CROWD.set({"landscape.area": 20}), 10**7, False),
        (Scenario.load("hastings"), 10**7, False),
    ],
)
def test_leaping_is_favoured_only_for_long_jobs_with_many_animals(scenario, runs, helps):
    assert forecast([scenario], "compiled", runs).favours_leaping(2) == helps


@pytest.mark.parametrize("command", [refugia.run, refugia.persist, refugia.rank, refugia.compare])
def test_a_long_exact_job_says_so_once_at_the_start(command, caplog, monkeypatch):
    monkeypatch.setattr(advice, "GRACE", 0)
    monkeypatch.setattr(advice, "LONG", 0)  # so that no clock decides
    calls = []

    def stop_soon(done):
        calls.append(done)
        if len(calls) == 2:
            raise Enough

    with pytest.raises(Enough):
        command(CROWD, engine="compiled", replicates=32, workers=1, progress=stop_soon)
    assert caplog.text.count("engine='leaping'") == 1


@pytest.mark.parametrize(("scenario", "times"), [(CROWD, 1), (FEW, 0)])
def test_a_fit_goes_by_its_counts(scenario, times, caplog, monkeypatch, tmp_path):
    def stop(*_):
        raise Enough

    monkeypatch.setattr("refugia.api.fit.run_fit", stop)
    count = round(scenario.patches.areas.sum())
    (path := tmp_path / "counts.csv").write_text(
        "time,prey\n" + "".join(f"{t},{count + t}\n" for t in range(8))
    )
    with pytest.raises(Enough):
        refugia.fit(scenario, path, estimate={"prey.birth": (0.5, 2)}, workers=1)
    assert caplog.text.count("engine='leaping'") == times


def test_a_job_that_goes_quickly_pays_for_no_forecast(monkeypatch):
    monkeypatch.setattr(advice, "forecast", None)
    monkeypatch.setattr(advice, "GRACE", 3600)
    assert refugia.persist(FEW, replicates=3).replicates == 3
