"""`auto`: a contest of models, judged on held-back stretches. docs/auto.md gives the method."""
