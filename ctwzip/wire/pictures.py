"""The body of a stream of JPEG pictures: their skeletons, and the coded coefficients."""

from ctwzip.errors import DamagedError
from ctwzip.fields import FieldReader, pack_varints
from ctwzip.models.forest.recipe import Kind
from ctwzip.wire.stream import Plan, Stream


def pack_pictures(size: int, skeletons: Stream, coefficients: bytes) -> Stream:
    head = pack_varints(skeletons.size) + skeletons.pack_header()
    body = b"".join([head, skeletons.body, coefficients])
    stream = Stream(skeletons.level, Plan(Kind.JPEG), size, skeletons.table_bits)
    return stream._replace(body_size=len(body), body=body)


def read_pictures(stream: Stream) -> tuple[Stream, memoryview]:
    reader = FieldReader(stream.body, "a stream of pictures")
    size = reader.number("the size of the skeletons", 1, stream.size)
    skeletons = Stream.read(reader, stream.level, size, stream.table_bits)
    if skeletons.plan.has_pictures or skeletons.plan.is_primed:
        raise DamagedError("the stream of skeletons is primed, or holds pictures")
    if len(skeletons.body) < skeletons.body_size:
        raise DamagedError("a stream of pictures ends before its skeletons do")
    return skeletons, reader.take_up_to()
