"""A model at an operating point: its linear system, gains and times."""
