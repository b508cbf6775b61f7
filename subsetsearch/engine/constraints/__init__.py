"""What a subset must, may and must not hold."""
