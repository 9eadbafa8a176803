"""The fields of a stream that both its transform and its features use."""

from typing import NamedTuple


class Layout(NamedTuple):
    stride: int
    channels: int = 1
    sample_bytes: int = 1

    @property
    def pixel_bytes(self) -> int:
        return self.channels * self.sample_bytes
