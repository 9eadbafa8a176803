"""The formats that ctwzip sees inside. `registry.py` has a row for each, and each has a folder.

    encoding:  scan (each format's parse.py) -> unwrap
    decoding:  rebuild (each format's rebuild.py)

The encoder runs the rebuilding code too, with the true values at hand, which writes the
corrections. So it has rebuilt every wrapper, as a decoder will, before it relies on any.
"""
