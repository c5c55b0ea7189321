"""The figures of `compare`: one for each part that was worked out."""

from matplotlib.figure import Figure

from refugia.analysis.comparison.findings import Compared
from refugia.presenting.figures import comparison, convergence, style


def sheets(found: Compared) -> dict[str, Figure]:
    runs, scenario = found.overlay, found.overlay.habitat.scenario
    drawn = {
        "verdict": comparison.bands(runs),
        "ladder": comparison.ladder(runs, found.explanation),
    }
    if found.noise:
        drawn["spectrum"] = convergence.spectra(scenario, found.noise)
    if found.convergence:
        drawn["sizes"], ax = style.figure(size=(7, 4.5))
        convergence.error_by_size(found.convergence, ax)
        drawn["sizes"].suptitle(style.title(scenario, "The gap to the mean field, by size"))
    if found.bifurcation:
        drawn["bifurcation"] = convergence.diagram(scenario, found.bifurcation)
    if found.observed:
        drawn["observed"] = comparison.observed(runs, found.observed)
    return drawn
