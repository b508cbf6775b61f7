"""Models whose terms are filtered signals: paths with a gain, a time constant and a dead time."""
