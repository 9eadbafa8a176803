"""Symbols in, probabilities out. What is released here is frozen: archives depend on it."""
