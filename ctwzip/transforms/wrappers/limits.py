"""What bounds the time and memory of a block that is unwrapped. Imports no NumPy."""

MAX_EXPANSION = 256  # contents for each byte of the block; real logs and tables show 5 to 40
MAX_NESTING = 8  # layers, of which a PNG takes three
MAX_LAYERS, CONTENTS_IN_LAYER = 1 << 16, 16  # and the least bytes of contents for each
MAX_SHELVES = 256
MAX_PARCEL, MAX_PARCELS = 2, 8  # the bytes of one, and of all, for each byte of the contents
