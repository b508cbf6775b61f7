"""From signals to a `Fit`: the adapter, criteria, coefficients and the choice of size."""
