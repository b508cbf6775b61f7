"""The log of losses from which a search resumes."""
