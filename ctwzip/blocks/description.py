"""What a forest block's streams are, in words. It reads their headers, and runs no model."""

from dataclasses import dataclass

from ctwzip.blocks import payload
from ctwzip.blocks.borrowing import split
from ctwzip.blocks.method import Method
from ctwzip.blocks.plan import STORE
from ctwzip.blocks.stream import Stream


@dataclass(frozen=True)
class StreamDescription:
    kind: str
    transform: str
    size: int
    compressed_size: int
    recipe: str | None = None  # "frozen" or "carried"; None if the stream is stored
    trees: tuple[str, ...] = ()
    primed: bool = False


def describe_streams(method: Method, packed: bytes, size: int) -> list[StreamDescription]:
    has_lesson = False
    if method.refers:
        borrowing, packed = split(packed, size)
        size, has_lesson = size - borrowing.copied, bool(borrowing.spans)
    return [_describe(stream) for stream in payload.read(packed, size, method, has_lesson).streams]


def _describe(stream: Stream) -> StreamDescription:
    plan = stream.plan
    transform = plan.transform.name.lower().replace("_", "-")
    facts = plan.kind.name.lower(), transform, stream.size, stream.packed_size
    if plan == STORE:
        return StreamDescription(*facts)
    recipe = "carried" if plan.carried else "frozen"
    return StreamDescription(*facts, recipe, tuple(plan.recipe(stream.level).trees), plan.is_primed)
