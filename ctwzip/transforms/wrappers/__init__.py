"""Put back what was around a block's contents: deflate, base64, and the rows and chunks of PNG.

The encoder runs this same code, with the true values at hand to write into the notes. So it has
rebuilt every wrapper, as a decoder will, before it relies on any.
"""
