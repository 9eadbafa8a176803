"""Long matches, which no model sees: repeats within a block, and copies from a reference."""
