"""Each form that a sequence comes in, turned into a `Reading`."""
