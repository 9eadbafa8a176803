"""Pictures of every form are found, proved and rebuilt, and all else is left alone."""

import io
import shutil
import subprocess
from random import Random

import jpegs
import numpy as np
import pytest
from jpegs import EOI, SOI, TABLES, frame, photograph, scan, segment
from PIL import Image
from reference_decoder import jpeg as slow

from ctwzip.errors import DamagedError
from ctwzip.formats.jpeg import parse
from ctwzip.formats.jpeg.find import find_pictures
from ctwzip.formats.jpeg.rebuild import rebuild
from ctwzip.runtime.progress import ignore_progress

needs_libjpeg = pytest.mark.skipif(
    not (shutil.which("cjpeg") and shutil.which("jpegtran")),
    reason="needs cjpeg and jpegtran, from libjpeg-turbo",
)
SIZES = [(1, 1), (7, 9), (8, 8), (17, 16), (33, 70), (150, 3), (131, 97)]


def array(data):
    return np.frombuffer(data, np.uint8)


def pictures_in(data):
    return [array(data)[each.start : each.end] for each in find_pictures(array(data))]


def round_trip(*files, is_slow_too=False):
    """Each is one picture. Returns their skeletons and coded coefficients."""
    pictures = [each for file in files for each in pictures_in(file)]
    assert len(pictures) == len(files)
    proved = [parse.skeleton_of(each) for each in pictures]
    pictures = [each[:length] for each, (_, length) in zip(pictures, proved, strict=True)]
    skeletons = b"".join(skeleton for skeleton, _ in proved)
    coded, whole = parse.encode(pictures, ignore_progress), b"".join(map(bytes, pictures))
    assert rebuild(array(skeletons), coded, len(whole), ignore_progress).tobytes() == whole
    if is_slow_too:
        assert slow.decode(skeletons, coded, len(whole)) == whole
    return skeletons, coded


def run(*command, input):
    return subprocess.run(command, input=input, capture_output=True, check=True).stdout


def cjpeg(size, *options, seed=0):
    pixels = b"P6 %d %d 255\n" % size + jpegs.scene(*size, seed).tobytes()
    return run("cjpeg", *options, input=pixels)


@pytest.mark.parametrize("mode", ["L", "RGB", "CMYK"])
@pytest.mark.parametrize("progressive", [False, True])
def test_all_that_pillow_writes(mode, progressive):
    rng = Random(f"{mode} {progressive}")
    for size in SIZES * 2:
        options = {
            "quality": rng.choice([1, 30, 75, 100]),
            "subsampling": rng.choice([0, 1, 2]),
            "optimize": rng.random() < 0.5,
            "restart_marker_blocks": rng.choice([0, 0, 1, 5]),
        }
        round_trip(photograph(*size, rng.randrange(99), mode, progressive=progressive, **options))


@needs_libjpeg
def test_all_that_cjpeg_and_jpegtran_write(tmp_path):
    (tmp_path / "apart").write_text("0; 1; 2;")
    (tmp_path / "bands").write_text(
        "0: 0 0 0 0; 1 2: 0 0 0 0; 0: 1 9 0 3; 0: 1 9 3 2; 2: 5 63 0 0;"
    )
    samplings = "1x1", "2x1", "1x2", "2x2", "4x1", "1x4", "3x2", "4x2", "2x2,2x1,1x2", "1x1,2x2,1x1"
    codings = [[], ["-optimize"], ["-progressive"]]
    scripts = [["-scans", tmp_path / name] for name in ("apart", "bands")]
    restarts = [[], [], ["-restart", "1"], ["-restart", "3B"]]
    changes = [["-rotate", "90"], ["-flip", "vertical"], ["-transpose"], ["-crop", "1x1"], []]
    rng = Random(0)
    for seed in range(120):
        colours = rng.choice([[], [], ["-rgb"], ["-grayscale"]])
        coding = rng.choice(codings + scripts * ("-grayscale" not in colours))
        quality = ["-quality", rng.choice(["2", "50", "90", "100"])]
        options = *colours, "-sample", rng.choice(samplings), *coding, *rng.choice(restarts)
        file = cjpeg(rng.choice(SIZES), *quality, *options, seed=seed)
        options = *rng.choice(changes), *rng.choice(codings), *rng.choice(restarts)
        round_trip(file, run("jpegtran", *options, input=file))


@pytest.mark.parametrize("seed", range(4))
def test_odd_forms(seed):
    round_trip(*(jpegs.odd_picture(f"{seed} {each}") for each in range(15)))


def test_the_slow_decoder_agrees():
    pictures = photograph(40, 24, progressive=True), photograph(9, 9, mode="CMYK")[:-3]
    round_trip(*pictures, *(jpegs.odd_picture(seed, 16) for seed in range(3)), is_slow_too=True)


@pytest.mark.parametrize("progressive", [False, True])
def test_many_strips_and_the_longest_runs_need_no_corrections(progressive):
    image, file = Image.new("RGB", (1700, 1400), "teal"), io.BytesIO()
    image.paste(Image.fromarray(jpegs.scene(400, 60)), (100, 10))
    image.save(file, "JPEG", progressive=progressive)
    assert len(round_trip(file.getvalue())[0]) < 750


def test_libjpeg_s_own_limit_on_waiting_bits_needs_no_correction():
    rng = Random(0)
    blocks = [[rng.choice([4, 5, -6, 7]) for _ in range(64)] for _ in range(200)]
    segments = [TABLES, frame(1600, 8, marker=0xC2), *jpegs.progression(1)]
    usual, odd = (
        round_trip(jpegs.written(segments, lambda p, y, x: blocks[x], odd_runs=runs))[0]
        for runs in (b"", b"\0\x40" * 20)
    )
    assert len(usual) < len(b"".join(segments)) + 40 < len(odd)


def test_a_photograph_shrinks_and_the_next_one_learns_from_it():
    first, second = photograph(64, 48, 1), photograph(64, 48, 2)
    sizes = [len(round_trip(*files)[1]) for files in ([first], [second], [first, second])]
    assert sizes[0] < 0.8 * len(first) and sizes[2] < sizes[0] + sizes[1]


def test_a_thumbnail_and_a_gain_map_are_pictures_too():
    parts = photograph(16, 16, 1), photograph(seed=2), photograph(50, 40, 3, "L")
    file = SOI + segment(0xE1, b"Exif\0\0" + parts[0]) + parts[1][2:] + parts[2] + b"trailer"
    found = [each.tobytes() for each in pictures_in(file)]
    assert found == [part[part.index(b"\xff\xdb") :] for part in parts]


@pytest.mark.parametrize("after", [b"", b"some text " * 99, SOI, bytes(99)])
def test_a_picture_may_lack_its_last_bytes(after):
    files = [photograph(64, 48, seed, progressive=seed % 2) for seed in range(6)]
    round_trip(*(file[:-lost] + after for file in files for lost in (1, 2, 3)))


def test_a_picture_is_found_after_one_that_is_cut_short():
    file = photograph()
    for cut in range(30, 900, 7):
        assert pictures_in(file[:cut] + file)[-1].tobytes().endswith(file[200:])


def test_the_end_of_the_data_is_noticed_anywhere_in_a_picture():
    file = photograph(24, 24, progressive=True)
    start = file.index(b"\xff\xdb")
    for cut in range(start + 5, len(file)):
        found = next(find_pictures(array(file[:cut])))
        assert (found.start, found.is_cut) == (start, True)


@pytest.mark.parametrize(
    "header",
    [
        frame(65535, 65535),
        frame(65535, 65535, [0x44] * 4, 0xC2),
        frame(65535, 8),
        frame(8, 0),
        frame(8, 8, [0x11] * 5),
        frame(8, 8, [0x11, 0x50]),
        frame(8, 8).replace(b"\x0b\x08", b"\x0b\x0c"),
        frame(8, 8, marker=0xC3),
        frame(8, 8, marker=0xC9),
    ],
)
def test_what_cannot_be_opened_is_not_found(header):
    assert not pictures_in(SOI + TABLES + header + scan(last=0) + bytes(2000) + EOI)


def test_a_damaged_scan_is_never_trusted():
    rng, refused = Random(0), 0
    for seed in range(60):
        file = bytearray(photograph(120, 80, progressive=seed % 2, restart_marker_blocks=seed % 3))
        file[rng.randrange(700, len(file) - 2)] ^= 1 << rng.randrange(8)
        for picture in pictures_in(bytes(file)):
            try:
                parse.skeleton_of(picture)
            except DamagedError:
                refused += 1
            else:
                round_trip(picture.tobytes())
    assert refused


def test_progress_moves_within_a_picture():
    file, steps = photograph(1200, 900, noise=0), []
    (skeleton, coded), size = round_trip(file), len(pictures_in(file)[0])
    rebuild(array(skeleton), coded, size, steps.append)
    assert sum(steps) == size and max(steps) < size / 5


def test_other_data_holds_no_picture():
    for data in b"", b"\xff", bytes(9999), b"\xff\xda" * 9999, Random(0).randbytes(1 << 20):
        assert not pictures_in(data)


def test_a_stream_may_not_have_pictures_without_number():
    tables = segment(0xC4, b"".join(bytes([name, 1, *bytes(16)]) for name in (0, 16)))
    with pytest.raises(DamagedError, match="too many pictures"):
        round_trip(*[tables + frame(8, 8) + scan() + b"\x3f" + EOI] * 99)
