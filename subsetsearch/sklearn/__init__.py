"""A scikit-learn feature selector, and estimators that select, fit and predict."""

from subsetsearch.sklearn.selector import SubsetSelector

# isort: split
from subsetsearch.sklearn.models import SubsetClassifier, SubsetRegressor

__all__ = ["SubsetClassifier", "SubsetRegressor", "SubsetSelector"]
