"""Criteria that assume no form, and go by nearest neighbours."""
