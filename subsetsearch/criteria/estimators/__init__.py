"""Criteria that fit a scikit-learn estimator on each subset."""
