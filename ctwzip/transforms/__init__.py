"""Reversible changes of bytes, one a file. A transform knows nothing of models."""
