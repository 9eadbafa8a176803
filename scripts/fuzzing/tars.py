"""Tars that are changed or cut come back bit for bit, and list as they do when merely stored."""

import functools
import gzip
import io
import random
import tarfile

import ctwzip
from ctwzip.formats.tar.header import CHECKSUM, FIELDS, RECORD, checksum_of, is_header
from fuzzing.changes import mutate, overwrite
from fuzzing.readers import Readers, assert_all_agree, attempt, is_refusal

ODD_VALUES = (
    b"",
    b" ",
    b"7" * 155,
    b"\x80" + b"\xff" * 11,
    b"\xff" * 155,
    b"1",
    b"x",
    b"g",
    b"L",
    b"S",
)


@functools.cache
def sound_tars() -> list[bytes]:
    rng = random.Random(0)
    noise, text = rng.randbytes(5000), b"".join(b"line %d\n" % n for n in range(300))

    def tar_of(form: int, files: dict[str, bytes | str | None]) -> bytes:
        file, pax = io.BytesIO(), {"uname": "all"} if form == tarfile.PAX_FORMAT else None
        with tarfile.open(fileobj=file, mode="w", format=form, pax_headers=pax) as tar:
            for name, body in files.items():
                member = tarfile.TarInfo(name)
                if isinstance(body, bytes):
                    member.size = len(body)
                else:
                    member.type = tarfile.LNKTYPE if body else tarfile.DIRTYPE
                    member.linkname = body or ""
                tar.addfile(member, io.BytesIO(body) if isinstance(body, bytes) else None)
        return file.getvalue()

    files = {"d": None, "d/a": text, "d/" + "l" * 90 + "/é" * 9: noise, "d/e": b"", "h": "d/a"}
    forms = tarfile.USTAR_FORMAT, tarfile.GNU_FORMAT, tarfile.PAX_FORMAT
    tars = [tar_of(form, files) for form in forms]
    packed, inner = gzip.compress(text * 3, mtime=0), gzip.compress(tars[1], mtime=0)
    nested = {"a.gz": packed, "n": noise, "b.gz": packed, "t.tar": tars[0], "t.tgz": inner}
    return [*tars, tar_of(tarfile.GNU_FORMAT, nested), tars[0] + tars[2]]


def forge_header(rng: random.Random, tar: bytes) -> bytes:
    """Change one field of a header, and make its checksum right again."""
    starts = [at for at in range(0, len(tar), RECORD) if is_header(tar[at : at + RECORD])]
    if not starts:
        return tar
    at, field = rng.choice(starts), rng.choice([*FIELDS, *[FIELDS[4], FIELDS[7]] * 6])
    header, width = bytearray(tar[at : at + RECORD]), field.stop - field.start
    value = rng.choice([*ODD_VALUES, rng.randbytes(width), *[b"%011o" % rng.randrange(9000)] * 4])
    header[field] = value[:width].ljust(width, b"\0")
    header[CHECKSUM] = rng.choice([b"%06o\0 ", b"%07o\0", b"%6o \0"]) % checksum_of(header)
    return tar[:at] + header + tar[at + RECORD :]


def cut(rng: random.Random, tar: bytes) -> bytes:
    at = rng.choice([rng.randrange(len(tar)), rng.randrange(0, len(tar), RECORD)])
    return rng.choice([tar[:at], tar[:at], tar[at:]])


def tar_case(rng: random.Random) -> str:
    data = rng.choice(sound_tars())
    for change in rng.choices([mutate, overwrite, cut, *[forge_header] * 4], k=rng.randint(0, 3)):
        data = change(rng, data) or data
    if rng.random() < 0.2:
        data = gzip.compress(data, mtime=0)
        data = rng.choice([data, data, cut(rng, data) or data])
    blocks = rng.choice([{}, {"block_size": rng.randint(1500, 20_000), "history": 1 << 20}])
    readers = Readers(ctwzip.compress(data, level=1, unwrap=True, threads=1, **blocks))
    assert readers.whole() == data
    assert_all_agree(rng, readers, data)
    return "no tar" if is_refusal(attempt(readers.listed)) else "decoded"
