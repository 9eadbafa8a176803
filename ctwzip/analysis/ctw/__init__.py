"""Exact CTW over any alphabet: count the contexts, weigh them, and read the results off."""
