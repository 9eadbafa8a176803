"""How large the classic model's tree may grow. Imports no numba."""

from ctwzip.runtime.units import MIB

MAX_NODES = 1 << 24  # part of the format: a decoder's tree must stop growing at the same node
NODE_SIZE = 32
_BLOCK_COPIES = 4  # the data and the payload, each as an array and as bytes
_CODER_QUEUE = 8 * MIB


def pool_size(size: int, depth: int) -> int:
    """The nodes to set aside for `size` bytes: all they could need, up to MAX_NODES."""
    # A level has at most one node for each context, and at most one for each bit of the data.
    return min(MAX_NODES, sum(min(1 << level, 8 * size) for level in range(depth + 1)))


def memory(size: int, depth: int) -> int:
    """The bytes that one thread needs to encode or decode a block."""
    return pool_size(size, depth) * NODE_SIZE + _BLOCK_COPIES * size + _CODER_QUEUE
