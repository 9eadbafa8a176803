"""What can be had from a damaged archive: find its blocks, then decode them."""

from ctwzip.archive.recovery.decoding import Loss, Recovery

__all__ = ["Loss", "Recovery"]
