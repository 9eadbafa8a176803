"""Many files run at once, and the outcome is what it would be in turn."""

import os
import re
import signal
import sys

import pytest
from forgery import block, flip, stored
from harness import files_under, limit, names, on_terminal, wait_until
from staging import STAGING

SIZE = 50_000

# The model's place is taken by `stage`, which is given each block's data.
STAGED = (
    STAGING
    + """
import os, threading, time
second_is_done = threading.Event()
def stage(data, progress):
    {}
    return data
PlainBlock.encode, CodedBlock.decode = storing(stage), decoding(stage)
"""
)
# Whatever starts with "a" ends only after something that starts with "b" has.
OVERTAKEN = STAGED.format(
    "if data[:1] == b'a': assert second_is_done.wait(60); time.sleep(0.2)\n"
    "    if data[:1] == b'b': second_is_done.set()"
)
SLOW = STAGED.format("time.sleep(0.05)")
ENDLESS = STAGED.format("while True: progress(0); time.sleep(0.01)")


def data_of(letters):
    return b"".join(letter.encode() * SIZE for letter in letters)


@pytest.fixture
def files(tmp_path):
    """a to d, and their archives in a folder."""
    (tmp_path / "archives").mkdir()
    for name in "abcd":
        (tmp_path / name).write_bytes(data_of(name))
        (tmp_path / f"archives/{name}.ctw").write_bytes(block(data_of(name)))


@pytest.mark.parametrize("args", ["a absent b", "-d a.ctw absent b.ctw", "-t a.ctw absent b.ctw"])
def test_messages_keep_their_order_when_a_file_is_overtaken(cli, tmp_path, files, args):
    cli.inject(OVERTAKEN)
    where = tmp_path / "archives" if "ctw" in args else tmp_path
    lines = cli("-T2", "-v", *args.split(), cwd=where, status=1).message.splitlines()
    assert [line.split()[0].strip(":") for line in lines] == [
        "ctwzip" if name == "absent" else name for name in args.split()[-3:]
    ]


def test_standard_output_keeps_its_order(cli, tmp_path, files):
    cli.inject(OVERTAKEN)
    assert cli("-T2", "-c", *"abcd").stdout == b"".join(block(data_of(name)) for name in "abcd")
    (tmp_path / "archives/b.ctw").write_bytes(block(data_of("b")) + flip(block(b"lost"), -1))
    result = cli("-T2", "-dcr", "archives", "-", "archives/d.ctw", input=block(b"!"), status=1)
    assert result.stdout == data_of("abcd") + b"!" + data_of("d")


def test_files_that_wait_for_standard_output_leave_memory_for_the_first(cli, tmp_path, noise):
    for name in "abcd":
        (tmp_path / f"{name}.ctw").write_bytes(stored(noise * 10))
    assert cli("-T4", "-M30M", "-dcr", ".").stdout == noise * 40


def test_short_files_run_beside_a_long_one(cli, tmp_path, files):
    cli.inject(OVERTAKEN)
    for name in "bcd":
        (tmp_path / name).write_text(name)
    expected = block(data_of("a")) + block(b"b") + block(b"c") + block(b"d")
    assert cli("-T2", "-c", *"abcd").stdout == expected


def test_one_thread_opens_one_file_at_a_time(cli, tmp_path, files):
    cli.inject(STAGED.format("time.sleep(0.05); print(sum('.part' in n for n in os.listdir()))"))
    assert cli("-T1", *"abcd").stdout.split() == [b"1"] * 4


@pytest.mark.parametrize(
    "args",
    [
        "--rm a a b",
        "-f --rm a a.ctw a.ctw.ctw",
        "--rm --output-dir out a inner/a",
        "-f --output-dir out a inner/a",
        "-f --output-dir inner a inner/a.ctw",
        "-r --rm inner/a inner inner",
        "-r --rm a twin",
        "-d --rm archives/a.ctw archives/../archives/a.ctw",
        pytest.param("-f a link", marks=pytest.mark.posix),
    ],
)
def test_files_that_touch_each_other_behave_as_in_turn(cli, tmp_path, args):
    cli.inject(SLOW)
    outcomes = []
    for threads in ("-T1", "-T4"):
        (root := tmp_path / threads).mkdir()
        made = {"a": data_of("a"), "b": b"b", "inner/a": b"i", "archives/a.ctw": block(b"x")}
        for name, data in made.items():
            (root / name).parent.mkdir(exist_ok=True)
            (root / name).write_bytes(data)
        os.link(root / "a", root / "twin")
        if "link" in args:
            (root / "link").symlink_to("a.ctw")
        process = cli.start(threads, "--fast", *args.split(), cwd=root)  # It loads no numba here.
        said = process.communicate()[1]
        left = {name: (root / name).read_bytes() for name in files_under(root)}
        outcomes.append((process.returncode, said, left))
        assert not left.items() <= {**made, "twin": made["a"]}.items()
    assert outcomes[0] == outcomes[1]


def test_rm_verifies_each(cli, tmp_path, files):
    cli.inject(STAGED.format("data = data.replace(b'b', b'?')"))
    assert cli.fails("-T2", "--rm", *"abc").startswith("ctwzip: b: not removed")
    assert names(tmp_path) == ["a.ctw", "archives", "b", "c.ctw", "d"]


@pytest.mark.posix
def test_a_signal_removes_every_partial_file(cli, tmp_path, files):
    cli.inject(ENDLESS)
    before, process = names(tmp_path), cli.start("-T2", "--rm", *"abcd")
    wait_until(lambda: len(list(tmp_path.glob("*.part"))) == 3)
    process.terminate()
    assert process.wait(30) == -signal.SIGTERM
    assert names(tmp_path) == before


def test_so_does_an_interrupt_that_unwinds_the_stack(cli, tmp_path, files):
    cli.inject(
        f"{ENDLESS}\nimport _thread, glob\nfrom ctwzip.cli import signals\n"
        "signals.watch = lambda: None\n"
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "def interrupt():\n"
        "    while len(glob.glob('.*.part')) < 3: time.sleep(0.01)\n"
        "    _thread.interrupt_main()\n"
        "threading.Thread(target=interrupt).start()"
    )
    before = names(tmp_path)
    assert cli("-T2", "--rm", *"abcd", status=1).message.strip() == ""
    assert names(tmp_path) == before


def test_a_reader_that_leaves_ends_them_all(cli, files):
    reading, writing = os.pipe()
    os.close(reading)
    status = 1 if sys.platform == "win32" else -signal.SIGPIPE
    assert cli("-T2", "-dcr", "archives", stdout=writing, status=status).message == ""
    os.close(writing)


@pytest.mark.posix
def test_few_files_are_open_however_many_threads_there_are(cli, tmp_path):
    for number in range(60):
        (tmp_path / f"{number}.ctw").write_bytes(block(data_of("x")))
    cli.inject(SLOW)
    cli("-T100", "-dr", "--rm", ".", preexec_fn=limit("NOFILE", 48))
    assert names(tmp_path) == sorted(map(str, range(60)))


def test_with_no_thread_to_be_had_they_run_in_turn(cli, files):
    cli.inject(
        "import threading\nfrom ctwzip.cli import signals\nsignals.watch = lambda: None\n"
        "def refuse(thread): raise RuntimeError('cannot start a thread')\n"
        "threading.Thread.start = refuse"
    )
    assert cli("-T4", "-dcr", "archives").stdout == data_of("abcd")


@pytest.mark.posix
def test_they_share_one_bar(cli, files):
    cli.inject(STAGED.format("time.sleep(0.15); progress(len(data) // 2)"))
    status, shown = on_terminal(cli, "-T2", "--rm", *"abcd")
    bars = re.findall(r"\r([^\r]*?) +(\d+)%\|", shown)
    assert (status, {name for name, _ in bars}) == (0, {"4 files"})
    reached = [int(percentage) for _, percentage in bars]
    assert reached == sorted(reached) and 50 < reached[-1] <= 100
    assert re.findall(r"(\w): 48.8 KiB ->", shown) == [*"abcd"]
