"""What make_golden.py writes. Each module has `good` archives, and `refused` ones."""
