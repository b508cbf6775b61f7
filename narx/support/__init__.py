"""What every level needs, and none of it about NARX models."""
