"""The command behaves as users of gzip and xz expect."""

import gzip
import json
import os
import random
import re
import select
import shlex
import subprocess
from pathlib import Path

import pytest
from forgery import block, flip, split, stored
from harness import names, on_terminal
from staging import STAGING

import ctwzip
from ctwzip.cli.options import Size

EVERYTHING = ("stdin", "stdout", "stderr")


def test_compress_test_and_decompress_in_silence(cli, tmp_path, prose):
    (tmp_path / "a").write_bytes(prose)
    results = [cli("compress", "-k", "a"), cli("test", "a.ctw")]
    assert (tmp_path / "a.ctw").read_bytes() == ctwzip.compress(prose)
    assert "a: already exists" in cli.fails("decompress", "a.ctw")
    (tmp_path / "a").write_bytes(b"older")
    results.append(cli("decompress", "-f", "a.ctw"))
    assert (tmp_path / "a").read_bytes() == prose
    assert names(tmp_path) == ["a", "a.ctw"]
    assert not any(result.stdout or result.stderr for result in results)


@pytest.mark.parametrize(
    ("args", "options"),
    [
        ("", {}),
        ("-c -1 -", {"level": 1}),
        ("--fast --best -T2", {"level": 9}),
        ("compress -9 -5 --block-size 2K -", {"block_size": 2048}),
        ("compress --model classic --depth 9 -o -", {"model": "classic", "depth": 9}),
    ],
)
def test_options_mean_what_they_do_in_python(cli, prose, args, options):
    assert cli(*args.split(), input=prose).stdout == ctwzip.compress(prose, **options)


@pytest.mark.parametrize("args", ["-d", "-9 -dc", "decompress", "decompress -c -"])
def test_decompressing_as_a_filter(cli, noise, args):
    assert cli(*args.split(), input=stored(noise) * 2).stdout == noise * 2


@pytest.mark.parametrize("given", [2500, 2055])  # Within a block, and between two.
@pytest.mark.posix
def test_finished_blocks_come_out_while_the_input_stalls(cli, noise, given):
    for args, data, expected in [
        ("--block-size=1000", noise, stored(noise)),
        ("-d", stored(noise), noise),
    ]:
        process = cli.start("-T16", args, bufsize=0)
        process.stdin.write(data[:given])
        received = b""
        while len(received) < 2000:
            assert select.select([process.stdout], [], [], 90)[0]
            received += (chunk := process.stdout.read(2000))
            assert chunk
        assert received + process.communicate(data[given:])[0] == expected


@pytest.mark.posix
def test_tar(cli, tmp_path, prose):
    (tmp_path / "a").write_bytes(prose)
    tar = ["tar", "-I", shlex.join([*cli.argv, "--fast"])]
    subprocess.run([*tar, "-cf", "a.tar.ctw", "a"], cwd=tmp_path, check=True)
    assert subprocess.check_output([*tar, "-xOf", "a.tar.ctw"], cwd=tmp_path) == prose


@pytest.mark.parametrize(
    ("args", "words"),
    [
        ("compres", "did you mean 'compress'"),
        ("-9 compress a", "options go after"),
        ("-9 compres a", "did you mean 'compress'"),
        ("stat --symbols dna a", "did you mean 'stats'"),
        ("tre --help", "did you mean 'tree'"),
        ("decompres -d a.ctw", "did you mean 'decompress'"),
        ("help lsit", "did you mean 'list'"),
        ("--recover a.ctw", "goes with -d"),
        ("--json a.ctw", "goes with -l"),
        ("-M 0% a", "percentage"),
        ("-M 101% a", "percentage"),
        ("-S a/b a", "cannot end the name"),
        ("--suffix= a", "cannot end the name"),
        ("--output-dir= a", "needs a name"),
        ("--output-dir out -c a", "give one"),
        ("--unwrap --model classic a", "forest"),
        ("compress --nonsense", "--nonsense"),
        ("compress --depth 3", "classic"),
        ("compress --block-size 0", "--block-size"),
        ("compress --block-size 1G", "256M"),
        ("compress --memory-limit lots", "not a size"),
        ("compress -T -1", "--threads"),
        ("compress -o out a b", "one file"),
        ("compress -c -o out a", "give one"),
        ("compress -k --rm a", "give one"),
        ("decompress --recover --rm a.ctw", "keeps the archive"),
        ("decompress --partial a.ctw", "goes with --recover"),
    ],
)
def test_usage_errors(cli, args, words):
    assert words in cli.fails(*args.split(), status=2)


@pytest.mark.parametrize(("args", "status"), [("-h", 0), ("--version", 0), ("compress -9 -x", 2)])
def test_help_and_usage_errors_do_not_import_numba(cli, args, status):
    result = cli(*args.split(), status=status, env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert "click" in result.message
    assert "numba" not in result.message
    assert status or b"ctwzip" in result.stdout


def test_sizes():
    sizes = {"4096": 4096, "64k": 65536, "2MB": 2 << 20, "1.5GiB": 3 << 29}
    assert {text: Size().convert(text, None, None) for text in sizes} == sizes


def test_one_failure_does_not_stop_the_rest(cli, tmp_path, noise):
    files = {
        "text.ctw": (b"plain text", "not a ctwzip archive"),
        "other.gz": (gzip.compress(b"x"), "it is a gzip file"),
        "flipped.ctw": (flip(stored(noise), 2000), "fails its checksum"),
        "short.ctw": (stored(noise)[:-1], "truncated"),
        "junk.ctw": (stored(noise) + b"junk", "trailing junk"),
        "newer.ctw": (b"\x89CTW\x02", "newer ctwzip"),
        "huge.ctw": (block(b"abcd", model=2, size=1 << 50), "claims"),
        "unnamed": (stored(noise), "does not end in .ctw"),
    }
    for name, (content, _) in files.items():
        (tmp_path / name).write_bytes(content)
    (tmp_path / "good.ctw").write_bytes(stored(noise))
    result = cli("decompress", "--rm", *files, "absent.ctw", ".", "good.ctw", status=1)
    causes = {name: cause for name, (_, cause) in files.items()}
    causes |= {"absent.ctw": "No such file", ".": "is a directory; -r"}
    for line, (name, cause) in zip(result.message.splitlines(), causes.items(), strict=True):
        assert line.startswith(f"ctwzip: {name}: ")
        assert cause in line
    assert names(tmp_path) == sorted([*files, "good"])


@pytest.mark.posix
def test_recursion_takes_regular_files_and_follows_no_link(cli, tmp_path):
    (inner := tmp_path / "tree" / "inner").mkdir(parents=True)
    (tmp_path / "outside").write_bytes(b"outside")
    (inner / "a").write_bytes(b"data")
    (inner / "old.ctw").write_bytes(block(b"old"))
    (inner / "link").symlink_to(tmp_path)
    os.mkfifo(inner / "fifo")
    cli("compress", "-r", "--rm", "tree")
    assert names(inner) == ["a.ctw", "fifo", "link", "old.ctw"]
    assert names(tmp_path) == ["outside", "tree"]
    assert cli("decompress", "-rc", "tree").stdout == b"dataold"
    assert "already ends in .ctw" in cli.fails("compress", "tree/inner/a.ctw")


def test_list_reads_only_headers(cli, tmp_path, prose, noise):
    archive = ctwzip.compress(prose[:4000] + noise, block_size=4000, model="classic", depth=8)
    (tmp_path / "a.ctw").write_bytes(flip(archive, 100))
    (tmp_path / "empty.ctw").write_bytes(block(b""))
    lines = cli("list", "--json", "a.ctw", "-", input=archive).stdout.splitlines()
    listed, piped = map(json.loads, lines)
    assert piped == listed | {"file": "-"}
    assert listed.pop("memory_needed") > 8000
    assert listed == {
        "file": "a.ctw",
        "size": 8000,
        "compressed_size": len(archive),
        "ratio": len(archive) / 8000,
        "blocks": 2,
        "model": "classic-8,stored",
    }
    _, row, empty, total = map(bytes.split, cli("list", "a.ctw", "empty.ctw").stdout.splitlines())
    assert row[:4] == [b"%d" % len(archive), b"8000", b"%.3f" % listed["ratio"], b"2"]
    assert empty[:4] == [b"23", b"0", b"-", b"0"]
    assert int(total[0]) == len(archive) + 23
    assert "checksum" in cli.fails("test", "a.ctw")
    assert "truncated" in cli.fails("list", input=archive[:-5])


def test_recover(cli, tmp_path, noise):
    blocks = split(stored(noise))
    damaged = blocks[0] + bytes(40) + blocks[1][30:] + blocks[2] + blocks[3][:10]
    (tmp_path / "a.ctw").write_bytes(damaged)
    message = cli("decompress", "--recover", "a.ctw", status=1).message
    assert "lost bytes 1000 to 1999" in message
    assert "lost bytes 3000 to the end" in message
    piped = cli("decompress", "--recover", input=damaged, status=1).stdout
    assert (tmp_path / "a").read_bytes() == piped == noise[:1000] + noise[2000:3000]
    assert cli("decompress", "--recover", input=stored(noise)).stdout == noise
    cli("decompress", "--recover", "-fo", "a", input=blocks[0][:-1], status=1)
    assert (tmp_path / "a").read_bytes() == piped


@pytest.mark.parametrize("newer", ["recipe", "layer", "model"])
def test_recover_does_not_call_a_newer_block_damaged(cli, newer):
    archive = (Path(__file__).parents[1] / f"golden/unsupported-{newer}.ctw").read_bytes()
    for start in b"", b"older":
        result = cli("-d", "--recover", input=block(start) + archive, status=1)
        assert result.stdout == start
        assert "needs a newer ctwzip" in result.message.splitlines()[-1]
        assert "damaged" not in result.message


def test_recover_with_partial(cli, prose):
    cut = stored(prose[:2000])[:-104]
    result = cli("decompress", "--recover", "--partial", input=cut, status=1)
    assert result.stdout == prose[:1900]
    assert "unverified bytes 1000 to 1899 (900 bytes)" in result.message
    assert "lost bytes 1900 to 1999" in result.message


def test_partial_gives_most_of_a_modelled_block_that_lacks_its_end(cli, prose):
    prose = b" ".join(random.Random(0).choices(prose.split(), k=20_000))
    cut = ctwzip.compress(prose)[:-100]
    start = cli("decompress", "--recover", "--partial", input=cut, status=1).stdout
    assert prose.startswith(start)
    assert len(start) > 0.95 * len(prose)


@pytest.mark.parametrize("command", ["test", "decompress", "decompress --recover", "-d"])
def test_max_size(cli, tmp_path, noise, command):
    hours = block(bytes(64), model=1, parameter=255, size=1 << 28)
    (tmp_path / "a.ctw").write_bytes(stored(noise) + hours)
    with (tmp_path / "a.ctw").open("rb") as file:
        result = cli(*command.split(), "--max-size", "4K", stdin=file, status=1)
    assert result.message.endswith("longer than the limit of 4096 bytes\n")
    assert result.stdout == b""
    assert "limit of 4096" in cli.fails(*command.split(), "--max-size", "4K", input=hours)
    cli(*command.split(), "--max-size", "4000", input=stored(noise) + bytes(100))


@pytest.mark.posix
def test_a_bare_command_on_a_terminal_prints_help(cli):
    status, shown = on_terminal(cli, streams=EVERYTHING)
    assert status == 0
    assert "Usage: ctwzip" in shown


@pytest.mark.posix
def test_compressed_data_needs_force_to_use_a_terminal(cli):
    status, shown = on_terminal(cli, streams=("stdout", "stderr"))
    assert (status, "CTW" in shown, "-f" in shown) == (1, False, True)
    status, shown = on_terminal(cli, "-fq", streams=("stdout", "stderr"))
    assert (status, "CTW" in shown) == (0, True)
    status, shown = on_terminal(cli, "-d", streams=EVERYTHING)
    assert (status, "not read from a terminal" in shown) == (1, True)


@pytest.mark.posix
def test_the_bar_moves_within_a_block_and_gives_way_to_a_summary(cli, tmp_path):
    (tmp_path / "a").write_bytes(bytes(1000))
    cli.inject(
        f"{STAGING}\nimport time\n"
        "def slow(data, progress):\n"
        "    time.sleep(0.2); progress(400); return data\n"
        "PlainBlock.encode = storing(slow)",
    )
    status, shown = on_terminal(cli, "compress", "a")
    assert status == 0
    assert re.search(r" 40%.*B/s, \d\d:\d\d left", shown)
    assert re.search(r"\ra: 1000 B -> 1.0 KiB \(102.5%\) in .*/s\r\n$", shown)
    assert shown.count("\n") == 1 + shown.count("compiling")  # The cache may be cold.


@pytest.mark.posix
def test_quiet_and_verbose(cli, tmp_path, noise):
    (tmp_path / "a.ctw").write_bytes(stored(noise))
    assert on_terminal(cli, "decompress", "-q", "a.ctw") == (0, "")
    assert cli("test", "-v", "a.ctw").message == "a.ctw: OK, 3.9 KiB\n"
    assert cli("-dv", input=stored(noise)).message.startswith("(stdin): 4.0 KiB -> 3.9 KiB")


@pytest.mark.posix
def test_only_the_first_run_says_that_it_compiles(cli, tmp_path):
    (tmp_path / "a").write_bytes(b"words")
    args = ("compress", "-f", "--model", "classic", "a")
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert [on_terminal(cli, *args, env=cache)[1].count("compiling") for _ in "12"] == [1, 0]


@pytest.mark.parametrize(
    ("words", "offer"), [("ctwzip dec", "plain,decompress"), ("ctwzip compress --be", "--best")]
)
def test_shell_completion(cli, words, offer):
    last = str(words.count(" "))
    request = {"_CTWZIP_COMPLETE": "bash_complete", "COMP_WORDS": words, "COMP_CWORD": last}
    assert offer in cli(env=request).stdout.decode()
