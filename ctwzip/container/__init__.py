"""An archive as a series of blocks: writing, reading, listing and recovering. Loads no numba."""
