"""Data files, model files, export and the report."""
