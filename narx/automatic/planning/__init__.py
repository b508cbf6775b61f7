"""What is settled from the data alone, before any model competes."""
