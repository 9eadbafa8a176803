"""Long matches, which no model sees: copies from a block itself, its history or a reference."""
