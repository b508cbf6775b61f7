"""What the settings of `SubsetSelector` mean in terms of criteria, strategies and sizes."""
