"""Stand-ins for the work on a block, to stage what cannot be had to order."""

import os
import zlib

from ctwzip.block import CodedBlock, EncodedBlock, PlainBlock
from ctwzip.wire.header import END_MARK, Header
from ctwzip.wire.method import STORED

# For a program that runs in a process of its own.
STAGING = f"""
import sys
sys.path.append({os.path.dirname(__file__)!r})
from staging import CodedBlock, PlainBlock, decoding, storing
"""

__all__ = ["STAGING", "CodedBlock", "PlainBlock", "decoding", "storing"]


def storing(work=lambda data, progress: data):
    """For `PlainBlock.encode`: store what `work` gives, and vouch that it is the block's data."""

    def encode(block, progress=None):
        payload, size = work(block.data, progress), len(block.data)
        header = Header(
            END_MARK * block.is_last, STORED, 0, size, size, None, zlib.crc32(block.data)
        )
        return EncodedBlock(header, payload)

    return encode


def decoding(work):
    """For `CodedBlock.decode`: give what `work` makes of the payload, unchecked."""

    def decode(block, progress=None):
        return work(block.payload, progress)

    return decode
