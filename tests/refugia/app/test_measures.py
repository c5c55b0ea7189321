"""The Persistence tab's measures."""

from refugia import Scenario
from refugia.app import tasks
from refugia.app.experiments import Result, Survivals
from refugia.app.settings import Settings


def test_the_tab_gives_the_measures_and_their_change_from_a_pinned_result():
    panel = Survivals()
    for number, rate in enumerate((1, 3), 1):
        scenario = Scenario(
            t_end=2, species={"mite": {"immigration": rate}}, measures={"left": "final(mite)"}
        )
        settings = Settings(scenario, "compiled", 1, None, scenario)
        outcome = tasks.persistence(lambda _: None, settings, 200)
        panel.results.append(Result(number, settings, {}, outcome, pinned=True))
    shown = panel.described(panel.results[1])
    assert shown["words"][0].startswith("'left', which is final(mite), averages ")
    (change,) = shown["against"]
    assert change.startswith("The average of 'left' is higher than in result 1. Change: +")
    assert 3.4 < float(change.split("+")[1].split()[0]) < 4.6
