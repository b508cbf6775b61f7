"""Polynomial NARX models from input-output data."""
