"""A scikit-learn feature selector, and what its settings mean to a search."""

from subsetsearch.sklearn.selector import SubsetSelector

__all__ = ["SubsetSelector"]
