"""Criteria that maximise a likelihood on each subset."""
