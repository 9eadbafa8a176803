"""From input to a `Sequence`. Start at `symbols.read_sequence`, which picks the reader."""
