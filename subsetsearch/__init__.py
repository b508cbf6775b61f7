"""Pick a few candidates out of many: any criterion with any search strategy."""

from subsetsearch.comparing import Comparison, compare
from subsetsearch.criteria.estimators.cross_validation import CrossValidation
from subsetsearch.criteria.least_squares.err import ERR
from subsetsearch.criteria.least_squares.linear_cv import LinearCV
from subsetsearch.criteria.least_squares.separability import Separability
from subsetsearch.criteria.likelihood.cox import Cox
from subsetsearch.criteria.likelihood.glm import GLM
from subsetsearch.criteria.neighbours.mutual_information import MutualInformation
from subsetsearch.criteria.neighbours.neighbors_cv import NeighborsCV
from subsetsearch.criteria.quadratic import QuadraticLoss
from subsetsearch.engine.entry import search
from subsetsearch.engine.running import Search, Strategy
from subsetsearch.engine.shortlist import Shortlist
from subsetsearch.formulas import Stepped, step
from subsetsearch.information import information_criterion
from subsetsearch.protocols import Criterion, Loss
from subsetsearch.resampling import Stability, stability
from subsetsearch.results import Move, Record, Result, SearchWarning
from subsetsearch.strategies.beam import Beam
from subsetsearch.strategies.exact import BranchAndBound, Exhaustive
from subsetsearch.strategies.floating import OIF, OSF
from subsetsearch.strategies.growing import Grow
from subsetsearch.strategies.oscillating import O2S
from subsetsearch.strategies.sequential import SFS
from subsetsearch.support.budget import Budget
from subsetsearch.support.compiling import compiled
from subsetsearch.support.pickles import forward_moved_modules as _forward_moved_modules
from subsetsearch.support.threads import one_thread
from subsetsearch.support.workers import pool

_forward_moved_modules()

__all__ = [
    "ERR",
    "GLM",
    "O2S",
    "OIF",
    "OSF",
    "SFS",
    "Beam",
    "BranchAndBound",
    "Budget",
    "Comparison",
    "Cox",
    "Criterion",
    "CrossValidation",
    "Exhaustive",
    "Grow",
    "LinearCV",
    "Loss",
    "Move",
    "MutualInformation",
    "NeighborsCV",
    "QuadraticLoss",
    "Record",
    "Result",
    "Search",
    "SearchWarning",
    "Separability",
    "Shortlist",
    "Stability",
    "Stepped",
    "Strategy",
    "compare",
    "compiled",
    "information_criterion",
    "one_thread",
    "pool",
    "search",
    "stability",
    "step",
]
