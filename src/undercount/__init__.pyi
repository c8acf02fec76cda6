# The public names. lazy_loader reads this file at run time, and imports each name on first use.

from .analyses.analysis import Analysis as Analysis
from .analyses.analysis import analyze as analyze
from .analyses.community import community_tests as community_tests
from .analyses.comparison import Comparison as Comparison
from .analyses.comparison import compare as compare
from .analyses.differential import differential_abundance as differential_abundance
from .analyses.diversity import diversity_tests as diversity_tests
from .analyses.result import Finding as Finding
from .analyses.result import Result as Result
from .analyses.simulation import Simulation as Simulation
from .analyses.simulation import simulate as simulate
from .api import apply as apply
from .api import estimate as estimate
from .errors import ConvergenceWarning as ConvergenceWarning
from .errors import InputError as InputError
from .errors import UndercountWarning as UndercountWarning
from .estimators.base import Convergence as Convergence
from .formats import read_metadata as read_metadata
from .formats import read_table as read_table
from .formats import select as select
from .formats import write_table as write_table
from .formats.merging import merge as merge
from .formats.model_file import load_model as load_model
from .formats.model_file import save_model as save_model
from .methods import Factor as Factor
from .methods import Nuclear as Nuclear
from .methods import Proportions as Proportions
from .methods import Pseudocount as Pseudocount
from .methods import Svt as Svt
from .report import write_report as write_report
from .report.folder import write_analysis as write_analysis
from .results.estimate import Estimate as Estimate
from .results.model import Model as Model
from .results.space import Ordination as Ordination
from .stats.detection import Detection as Detection
from .stats.detection import Restoration as Restoration
from .study.covariates import Covariate as Covariate
from .study.design import Design as Design
from .study.steps import Removal as Removal
from .study.steps import Step as Step
from .study.table import CountTable as CountTable
from .study.table import Source as Source
from .study.table import Study as Study

__version__: str
