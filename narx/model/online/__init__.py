"""A model that runs one sample at a time, and may adapt."""
