"""Criteria that least squares gives in closed form."""
