"""The encoder's choices. A decoder never imports this, so all of it is free to change."""

from dataclasses import replace

from ctwzip.blocks import STORED, Encoded, Method, Model
from ctwzip.common import Progress, ignore_progress
from ctwzip.planning import selfcheck

__all__ = ["encode"]


def encode(
    method: Method, data: bytes, progress: Progress | None = None, measure: bool = False
) -> Encoded:
    """Compress a block, or store it if it does not shrink. `measure` adds each byte's cost."""
    selfcheck.check(method)
    encoded = _modelled(method, data, progress or ignore_progress, measure)
    if len(encoded.payload) >= len(data):
        return replace(encoded, method=STORED, payload=bytes(data))
    return encoded


def _modelled(method: Method, data: bytes, progress: Progress, measure: bool) -> Encoded:
    if method.model == Model.CLASSIC:
        from ctwzip.models import classic

        return Encoded(method, *classic.encode(data, method.parameter, progress, measure))
    from ctwzip.planning import block

    return block.encode(data, method.parameter, progress, measure)
