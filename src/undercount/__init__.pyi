# The public names. lazy_loader reads this file at run time, and imports each name on first use.

from .analyses.analysis import Analysis as Analysis
from .analyses.community import community_tests as community_tests
from .analyses.differential import differential_abundance as differential_abundance
from .analyses.diversity import diversity_tests as diversity_tests
from .analyses.result import Finding as Finding
from .analyses.result import Result as Result
from .analyses.run import analyze as analyze
from .design.covariates import Covariate as Covariate
from .design.design import Design as Design
from .detection.curves import Detection as Detection
from .detection.curves import Restoration as Restoration
from .errors import ConvergenceWarning as ConvergenceWarning
from .errors import InputError as InputError
from .errors import UndercountWarning as UndercountWarning
from .estimation.api import apply as apply
from .estimation.api import estimate as estimate
from .estimation.base import Convergence as Convergence
from .estimation.comparison import Comparison as Comparison
from .estimation.comparison import compare as compare
from .estimation.estimate import Estimate as Estimate
from .estimation.model import Model as Model
from .estimation.model_file import load_model as load_model
from .estimation.model_file import save_model as save_model
from .estimation.simulation import Simulation as Simulation
from .estimation.simulation import simulate as simulate
from .estimation.space import Ordination as Ordination
from .estimation.table_file import write_table as write_table
from .formats.metadata import read_metadata as read_metadata
from .methods import Factor as Factor
from .methods import Nuclear as Nuclear
from .methods import Proportions as Proportions
from .methods import Pseudocount as Pseudocount
from .methods import Svt as Svt
from .preprocess.api import decontaminate as decontaminate
from .preprocess.api import read_table as read_table
from .preprocess.api import select as select
from .preprocess.merging import merge as merge
from .report import write_report as write_report
from .report.folder import write_analysis as write_analysis
from .study.steps import Decontamination as Decontamination
from .study.steps import Removal as Removal
from .study.steps import Step as Step
from .study.table import Source as Source
from .study.table import Study as Study

__version__: str
