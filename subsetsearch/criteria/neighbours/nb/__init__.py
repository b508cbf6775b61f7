"""A criterion that predicts each row from its neighbours, and so assumes no form."""
