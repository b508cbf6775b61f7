"""A model or a fit for use elsewhere: export and the report."""
