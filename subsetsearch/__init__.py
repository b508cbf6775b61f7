"""Subset search."""
