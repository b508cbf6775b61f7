"""From a column of time to an even grid of samples."""
