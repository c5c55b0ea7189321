"""The public names, for editors and type checkers, which cannot follow the lazy imports."""

from refugia.abm.agents.animals import Animal as Animal
from refugia.abm.agents.animals import Predator as Predator
from refugia.abm.agents.animals import Prey as Prey
from refugia.abm.agents.colonies import Colony as Colony
from refugia.abm.agents.colonies import PredatorColony as PredatorColony
from refugia.abm.agents.colonies import PreyColony as PreyColony
from refugia.abm.agents.model import Model as Model
from refugia.abm.scenario import Scenario as Scenario
from refugia.api.compare import compare as compare
from refugia.api.describe import describe as describe
from refugia.api.export import export as export
from refugia.api.fit import fit as fit
from refugia.api.landscape import landscape as landscape
from refugia.api.load import load as load
from refugia.api.persist import persist as persist
from refugia.api.plan import plan as plan
from refugia.api.presets import presets as presets
from refugia.api.presets import show as show
from refugia.api.rank import rank as rank
from refugia.api.reproduce import reproduce as reproduce
from refugia.api.run import mean_field as mean_field
from refugia.api.run import run as run
from refugia.api.sweep import sweep as sweep
from refugia.api.theory import response_stability as response_stability
from refugia.api.theory import theory as theory
from refugia.app.in_cell import App as App
from refugia.app.in_cell import open_app as open_app
from refugia.landscapes.inputs.errors import InputError as InputError
from refugia.results.comparison import Comparison as Comparison
from refugia.results.fit import Fit as Fit
from refugia.results.landscape import LandscapeReport as LandscapeReport
from refugia.results.persistence import MeanTime as MeanTime
from refugia.results.persistence import MeanTimes as MeanTimes
from refugia.results.persistence import Persistence as Persistence
from refugia.results.persistence import Ranking as Ranking
from refugia.results.persistence import Sweep as Sweep
from refugia.results.plan import Plan as Plan
from refugia.results.reading import Results as Results
from refugia.results.run import Run as Run
from refugia.results.scorecard import Scorecard as Scorecard
from refugia.results.theory import ResponseStability as ResponseStability
from refugia.results.theory import Theory as Theory

__version__: str
