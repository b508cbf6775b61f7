"""Everything that can win the contest. Each is a function that enters models in it."""
