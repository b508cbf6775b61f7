"""The contender whose models have hidden signals."""
