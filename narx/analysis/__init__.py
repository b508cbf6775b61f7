"""What a model and its residuals say."""
