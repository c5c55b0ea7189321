"""`refugia run`."""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated

import typer

from refugia.cli import experiment, options, output


def command(
    name: options.ScenarioName,
    settings: options.Settings = None,
    seed: options.Seed = None,
    engine: options.EngineOrDefault = None,
    replicates: options.Replicates = 1,
    first: Annotated[
        int, typer.Option(help="The first replicate's number, to look again at one of many.")
    ] = 0,
    uncertain: options.Uncertain = None,
    draws: options.Draws = None,
    workers: options.Workers = None,
    beside: Annotated[
        str | None, typer.Option(metavar="SCENARIO", help="Run this one too, and draw the two.")
    ] = None,
    animate: Annotated[bool, typer.Option("--animate", help="Also write animation.gif.")] = False,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Simulate a scenario, and draw it with its mean field."""
    given = {"uncertain": uncertain or None, "draws": draws}
    loaded = [experiment.load(each, settings, **given) for each in (name, beside) if each]
    scenarios = [scenario for scenario, _ in loaded]
    for scenario, design in loaded:
        if design.sweep is not None:  # which is not run, so the scenario's own notes apply
            output.say_first(scenario)

    from abm.habitat import Habitat
    from abm.runs import choose_seed
    from analysis.ensemble import check_ensemble
    from analysis.settings import Settings
    from refugia.api.advice import Advice
    from refugia.api.preparing import own_files, prepare_runs
    from refugia.api.run import Subject, check_rates, engine_for, record
    from refugia.presenting.figures import run_sheets, style
    from refugia.presenting.words.runs import in_words
    from refugia.results.folder import Folder
    from refugia.results.ownership import MANIFEST
    from refugia.results.run import Run

    how = Settings(
        seed=choose_seed(seed, scenarios[0]), workers=workers, overwrite=overwrite,
        out=out or options.default_out(name, "run"), inputs=[name, beside],
        changed=options.changed(settings),
    )  # fmt: skip
    subjects = [Subject.of(*each, how) for each in loaded]
    folder = prepare_runs(Run, how, *scenarios)
    assert folder
    if animate:
        folder.spare((), ["animation.gif"])
    how = replace(how, engine=engine_for(subjects, replicates) if engine is None else engine)
    if beside:
        folder.spare((), [f"beside/{MANIFEST}", "side-by-side.png"])
        inner = Folder(folder.path / "beside")
        inner.spare(own_files(how, *scenarios), Run.file_names())
        check_ensemble(Habitat(scenarios[1]), how.engine, replicates)
    results, advice = [], Advice([each.scenario for each in subjects], replicates * len(subjects))
    for subject in subjects:
        with output.progress_bar("Simulating") as progress:
            watched = advice.watching(replace(how, progress=progress))
            results.append(record(subject, replicates, first, watched))

    main, facts = results[0], results[0].summary()
    if animate:
        folder.write("animation.gif", main.animation())
    if beside:
        results[1].save(inner)
        folder.include(inner)
        folder.write("side-by-side.png", style.png(run_sheets.side_by_side(results)))
        facts["beside"] = results[1].summary()
    main.save(folder)
    check_rates(results, folder)

    if as_json:
        output.say_json(facts | {"out": folder.path})
        return
    for result in results:
        output.say(*in_words(result))
        output.say_ending(result.notes, None, result.scenario)
    output.say_ending([], folder.path)
