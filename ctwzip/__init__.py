"""A lossless compressor and sequence analyser built on Context Tree Weighting."""
