"""Tuning coefficients on a run: its errors, the one loss of them, and two rules for steps."""
