"""`search`, and the running search that stands between a strategy and a criterion."""
