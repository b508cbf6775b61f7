"""`auto`: a contest of models on held-back stretches. See docs/choosing-a-model.md."""
