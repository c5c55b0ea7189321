import pytest

from refugia import Persistence, Ranking, Sweep

SMALL = """
title = "Small"
t_end = 30

[landscape]
kind = "two-site"

[prey]
initial = 10
birth = 1
capacity = 25
dispersal = 0.1

[predator]
initial = 6
death = 0.4
dispersal = 0.1

[predation]
attack = 0.08
handling = 0.2
conversion = 0.5
"""


@pytest.fixture
def small(tmp_path):
    """A scenario file in which about half the runs last."""
    path = tmp_path / "small.toml"
    path.write_text(SMALL)
    return path


@pytest.fixture
def undrawn(monkeypatch):
    """Drawing takes longer than everything else."""
    for kind in (Persistence, Sweep, Ranking):
        monkeypatch.setattr(kind, "figures", lambda _: {})


@pytest.fixture
def jobs(monkeypatch):
    """The jobs that are run in this process."""
    from refugia.analysis.persistence.experiment import Runner

    done, usual = [], Runner.__call__
    monkeypatch.setattr(Runner, "__call__", lambda self, js: done.extend(js) or usual(self, js))
    return done
