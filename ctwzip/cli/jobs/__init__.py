"""One file's way from its source to its output: names, checks, coding and removal."""
