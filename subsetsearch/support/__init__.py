"""What all the rest leans on: checks of arguments, threads, workers and old pickles."""
