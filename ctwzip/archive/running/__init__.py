"""Blocks on threads or an executor, within the cores and memory that may be used."""
