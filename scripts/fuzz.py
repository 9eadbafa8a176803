"""Fuzz the readers, the kernels, the wrappers, copies, tar and JPEG, with numba's bounds checks on.

Each case is made from the seed and its own number, so a failure can be run again alone.
"""

import faulthandler
import functools
import gc
import importlib
import io
import os
import random
import sys
import zlib
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import click

import ctwzip
from ctwzip.block import CodedBlock
from ctwzip.container.recovery import Recovery
from ctwzip.container.resources import Resources
from ctwzip.matches.reference import ReferenceBytes
from ctwzip.runtime.progress import ignore_progress
from ctwzip.wire.header import Header, pack_block, read_next_header, read_payload
from ctwzip.wire.method import STORED, Method

SECONDS_FOR_A_CASE = 300  # The first ones compile. Longer than this is a hang.
SAMPLE_SIZE = 3000
GOLDEN = Path(__file__).parents[1] / "tests" / "golden"
sys.path.append(str(GOLDEN.parent))

import forgery  # noqa: E402
from fuzzing.changes import mutate, outcome_of, overwrite  # noqa: E402

METHODS = [
    *(Method.from_options(level=level) for level in (1, 6, 9)),
    *(Method.from_options("classic", depth=depth) for depth in (0, 12, 70)),
]


@functools.cache
def samples() -> list[bytes]:
    """Data of several kinds, so that the encoder picks several recipes."""
    rng = random.Random(0)
    words = [bytes(rng.choices(b"etaoinshr", k=rng.randint(1, 7))) for _ in range(50)]
    text = b" ".join(rng.choices(words, k=SAMPLE_SIZE))
    rows = range(SAMPLE_SIZE)
    kinds = [
        text,
        text.decode().encode("utf-16"),
        b"".join(b"%d,%s,%d\n" % (row, rng.choice(words), rng.randrange(99)) for row in rows),
        b"".join(row.to_bytes(4, "little") + rng.choice(words).ljust(12) for row in rows),
        b"".join(abs(row % 200 * 90 - 9000).to_bytes(2, "little") for row in rows),
        b"".join(
            b"\x48\x89\xc7\xe8" + (-9 * row).to_bytes(4, "big", signed=True)[::-1] for row in rows
        ),
        bytes(rng.choices(b"ACGT", k=SAMPLE_SIZE)),
        rng.randbytes(SAMPLE_SIZE // 3) * 3,
        bytes(SAMPLE_SIZE),
    ]
    return [kind[:SAMPLE_SIZE] for kind in kinds]


@functools.cache
def seed_archive(block_size: int) -> tuple[bytes, bytes]:
    data = samples()[0][:300] + random.Random(0).randbytes(100)
    return data, ctwzip.compress(data, model="classic", depth=4, block_size=block_size)


def forge_first_block(rng: random.Random, archive: bytes) -> bytes:
    """Change one field of the first block, and make its checksums valid again."""
    source = io.BytesIO(archive)
    header = read_next_header(source, None)
    assert header is not None
    payload = read_payload(source, header)
    number = rng.choice([0, 1, rng.randrange(500), (1 << rng.randint(29, 62)) + 1])
    changes = [
        {"flags": rng.randrange(256)},
        {"method": STORED},
        {"offset": number, "link": 0 if number else None},
        {"size": number},
        {"payload_size": number},
        {"data_checksum": zlib.crc32(payload)},
    ]
    forged = replace(header, **rng.choice(changes))  # type: ignore[arg-type]
    return b"".join(pack_block(forged, payload)) + source.read()


def read_incrementally(archive: bytes) -> bytes:
    decompressor = ctwzip.Decompressor()
    data = decompressor.decompress(archive, max_length=50)
    if not decompressor.eof:
        data += decompressor.decompress(b"")
    if not decompressor.eof or decompressor.unused_data:
        raise ctwzip.DamagedError("not exactly one archive")
    return data


def read_after_seeking(archive: bytes) -> bytes:
    with ctwzip.open(io.BytesIO(archive)) as file:
        file.seek(150)
        rest = file.read()
        file.seek(0)
        return file.read(150) + rest


READERS: list[Callable[[bytes], bytes]] = [
    ctwzip.decompress,
    read_incrementally,
    read_after_seeking,
]


def container_case(rng: random.Random) -> str:
    """A reader gives the original data or raises CtwzipError; recovery gives only whole blocks."""
    block_size = rng.choice([100, 400])
    data, sound = seed_archive(block_size)
    archive = rng.choice([mutate, mutate, forge_first_block])(rng, sound)
    with suppress(ctwzip.CtwzipError):
        for block in Recovery(Resources(threads=1)).blocks(io.BytesIO(archive)):
            assert len(block) == block_size and block in data
    try:
        restored = rng.choice(READERS)(archive)
    except ctwzip.CtwzipError as error:
        return type(error).__name__
    assert restored == data
    return "decoded"


@functools.cache
def seed_payload(method: Method, data: bytes) -> tuple[Method, bytes, int]:
    encoded = forgery.encode_payload(method, data)
    return encoded.method, encoded.payload, len(data)


@functools.cache
def golden_payloads() -> list[tuple[Method, bytes, int]]:
    """These reach every recipe, transform and field, whatever the encoder would pick."""
    seeds = []
    for path in sorted([*GOLDEN.glob("good-*.ctw"), *GOLDEN.glob("referring-*.ctw")]):
        source = io.BytesIO(path.read_bytes())
        header = read_next_header(source, None)
        if header and header.method != STORED:
            seeds.append((header.method, read_payload(source, header), header.size))
    return seeds


@functools.cache
def golden_reference() -> ReferenceBytes:
    return ReferenceBytes(GOLDEN / "reference.txt")


class Unchecked(Header):
    def check_data(self, data: bytes) -> None:
        pass


def kernel_case(rng: random.Random) -> str:
    """Whatever the payload, a model gives as many bytes as asked for or raises CtwzipError."""
    method, sound, size = seed_payload(rng.choice(METHODS), rng.choice(samples()))
    if rng.random() < 0.7:
        method, sound, size = rng.choice(golden_payloads())
    if rng.random() < 0.7:
        payload = overwrite(rng, sound)
    else:
        payload = rng.choice([mutate(rng, sound), rng.randbytes(rng.choice([0, 1, 4, 9, 40, 400]))])
        size = max(len(payload), rng.choice([size, rng.randint(1, 3 * size)]), 1)
    is_whole = rng.random() < 0.8
    try:
        payload = payload[: None if is_whole else rng.randint(0, len(payload))]
        block = CodedBlock.of(
            Unchecked(0, method, 0, size, len(payload) + (not is_whole), None, 0),
            payload,
            golden_reference(),
        )
        decoded = block.decode()
    except (ctwzip.DamagedError, ctwzip.UnsupportedError, ctwzip.WrongReferenceError) as error:
        return outcome_of(error)
    size = size if block.is_self_contained else block.prefix.modelled
    assert len(decoded) == size if is_whole else len(decoded) <= size
    return "decoded"


@functools.cache
def wrapped_samples() -> list[bytes]:
    import numpy as np
    from wrappings import (
        OddDeflater,
        apng,
        as_gzip,
        bgzf,
        deflated,
        folded,
        gzipped,
        in_ascii85,
        in_base64,
        in_lines,
        png,
        zipped,
    )

    text, table = samples()[0], samples()[2]
    pixels = np.frombuffer(samples()[4], np.uint8).reshape(25, 40, 3)
    plain = [
        *(as_gzip(OddDeflater(seed).deflate(text + bytes(900))) for seed in range(6)),
        *(deflated(table + text, level, memory=1) for level in (1, 6, 9)),
        bgzf(text, 1000),
        zipped({"a": text, "b": gzipped(table)}),
        png(pixels, chunk_size=256),
        png(pixels[:, :, :2], 16, 300, interlaced=True),
    ]
    spelled = [in_base64(each, 76, b"\\n") for each in plain[-4:]]
    moving = apng([pixels, pixels[3:, 5:], pixels[::-1]], chunk_size=256)
    breaks, escapes = (
        [b"&#10;", b"\r\n  ", b'\\n",\n "'],
        {b"+": [b"+", b"\\u002b"], b"/": [b"\\/"]},
    )
    return [
        *plain,
        *spelled,
        in_base64(plain[-2]).replace(b"/", b"\\/"),
        moving,
        folded(b"PHOTO:" + in_base64(moving)),
        in_lines(in_base64(plain[-3]), range(50, 80), breaks, escapes),
        in_ascii85(deflated(text)),
        in_ascii85(plain[-3] + bytes(41) + table, 64),
    ]


def wrapper_case(rng: random.Random) -> str:
    """Any data is unwrapped faithfully, block by block, and no spoiled contents do harm."""
    from ctwzip.formats.rebuild import rebuild
    from ctwzip.formats.unwrap import take_off
    from ctwzip.planner.blocks import BlockCutter

    data = b" ".join(rng.choices(wrapped_samples(), k=rng.randint(1, 2)))
    data = rng.choice([mutate(rng, data), overwrite(rng, data), data])
    cutter, step, outcome = (
        BlockCutter(0),
        rng.choice([rng.randint(200, 2000), len(data) + 1]),
        "plain",
    )
    for at in range(0, len(data), step):
        block, scan, rest = cutter.next_block(data[at : at + step], None)
        if scan and (unwrapped := take_off(scan.found_in(block), ignore_progress)):
            contents, size = unwrapped.contents, unwrapped.size
            sizes = size, len(block), ignore_progress
            assert rebuild(contents, *sizes).data == block and not rest
            assert block.startswith(rebuild(contents[: rng.randrange(size)], *sizes).data)
            outcome = "decoded" if unwrapped.is_all else "given up in part"
            with suppress(ctwzip.DamagedError, ctwzip.UnsupportedError):
                corrections = unwrapped.outer.start
                rebuild(overwrite(rng, contents[:corrections]) + contents[corrections:], *sizes)
            with suppress(ctwzip.DamagedError, ctwzip.UnsupportedError):
                rebuild(overwrite(rng, contents), *sizes)
        elif scan:
            outcome = "given up"
    return outcome


def later(name: str) -> Callable[[random.Random], str]:
    """Its module loads numba, which must wait until the bounds checks are on."""
    module, _, case = name.partition(".")
    return lambda rng: getattr(importlib.import_module(f"fuzzing.{module}"), case)(rng)


TARGETS: dict[str, Callable[[random.Random], str]] = {
    "container": container_case,
    "kernels": kernel_case,
    "wrappers": wrapper_case,
    "prefixes": later("forged.prefix_case"),
    "entries": later("forged.entries_case"),
    "chains": later("chains.chain_case"),
    "tars": later("tars.tar_case"),
    "pictures": later("pictures.picture_case"),
}
SLOWER = {"chains": 100}  # It runs so many times fewer cases.


@click.command(help=__doc__)
@click.option("--target", type=click.Choice(list(TARGETS)), help="Only this one.")
@click.option("--cases", default=20_000, show_default=True, help="How many for each target.")
@click.option("--seed", default=lambda: random.randrange(1 << 32), type=int, help="Else random.")
@click.option("--first", default=0, help="The number of the first case.")
def main(target: str | None, cases: int, seed: int, first: int) -> None:
    os.environ["NUMBA_BOUNDSCHECK"] = "1"  # In time, since numba loads with the first block.
    faulthandler.enable()
    gc.set_threshold(200_000)  # Compiling makes many objects, and nearly all of them stay.
    print(f"seed {seed}", flush=True)
    for name in [target] if target else TARGETS:
        outcomes: Counter[str] = Counter()
        count = -(-cases // SLOWER.get(name, 1))
        for case in range(first, first + count):
            faulthandler.dump_traceback_later(SECONDS_FOR_A_CASE, exit=True)
            try:
                outcomes[TARGETS[name](random.Random(f"{seed} {case}"))] += 1
            except Exception as error:
                again = f"--target {name} --seed {seed} --first {case} --cases 1"
                raise AssertionError(f"found a fault; to see it again: {again}") from error
        print(f"{name}: {count} cases")
        for outcome, times in outcomes.most_common():
            print(f"{times:9}  {outcome}")


if __name__ == "__main__":
    main()
