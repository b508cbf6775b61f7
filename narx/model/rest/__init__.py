"""Where a model comes to rest under constant inputs, and its Taylor series there."""
