"""Pick a few candidates out of many: any criterion with any search strategy."""

from subsetsearch._entry import search
from subsetsearch.comparing import Comparison, compare
from subsetsearch.criteria.cross_validation import CrossValidation
from subsetsearch.criteria.err import ERR
from subsetsearch.criteria.likelihood.cox import Cox
from subsetsearch.criteria.likelihood.glm import GLM
from subsetsearch.criteria.linear_cv import LinearCV
from subsetsearch.criteria.mutual_information import MutualInformation
from subsetsearch.criteria.separability import Separability
from subsetsearch.information import information_criterion
from subsetsearch.protocols import Criterion, Loss, Strategy
from subsetsearch.resampling import Stability, stability
from subsetsearch.results import Move, Record, Result, SearchWarning
from subsetsearch.running import Search
from subsetsearch.shortlist import Shortlist
from subsetsearch.strategies.beam import Beam
from subsetsearch.strategies.exact import BranchAndBound, Exhaustive
from subsetsearch.strategies.floating import OIF, OSF
from subsetsearch.strategies.oscillating import O2S
from subsetsearch.strategies.sequential import SFS
from subsetsearch.threads import one_thread

__all__ = [
    "ERR",
    "GLM",
    "O2S",
    "OIF",
    "OSF",
    "SFS",
    "Beam",
    "BranchAndBound",
    "Comparison",
    "Cox",
    "Criterion",
    "CrossValidation",
    "Exhaustive",
    "LinearCV",
    "Loss",
    "Move",
    "MutualInformation",
    "Record",
    "Result",
    "Search",
    "SearchWarning",
    "Separability",
    "Shortlist",
    "Stability",
    "Strategy",
    "compare",
    "information_criterion",
    "one_thread",
    "search",
    "stability",
]
