"""Files that outlive the program's end, or that a forked child inherits."""

import textwrap

import pytest
from forgery import stored
from staging import STAGING

import ctwzip

# Models are slow to load and play no part in most of these.
STORE = f"{STAGING}\nPlainBlock.encode = storing()\n"
FORK = """
import os, signal, sys, threading, time, warnings
import ctwzip
warnings.filterwarnings("ignore", category=DeprecationWarning)

def in_child(work):
    if not (child := os.fork()):
        signal.alarm(100)
        work()
        sys.exit()
    assert os.waitpid(child, 0)[1] == 0
"""


@pytest.fixture
def run(python, tmp_path):
    """Runs a program that must say nothing on stderr, and gives the data of its a.ctw."""

    def run(*parts):
        assert python("\n".join(map(textwrap.dedent, parts))).stderr == b""
        return ctwzip.decompress((tmp_path / "a.ctw").read_bytes())

    return run


def test_records_that_logging_flushes_at_exit_reach_the_archive(run):
    program = """
        import logging.handlers
        import ctwzip
        target = logging.StreamHandler(ctwzip.open("a.ctw", "wt", newline="", level=1))
        logging.getLogger().addHandler(logging.handlers.MemoryHandler(100, target=target))
        logging.warning("hello")
    """
    assert run(program) == b"hello\n"


@pytest.mark.parametrize(
    ("opening", "data"),
    [
        ("ctwzip.open('a.ctw', 'wb')", "b'words '"),
        ("ctwzip.open('a.ctw', 'wt')", "'words '"),
        ("io.TextIOWrapper(io.BufferedWriter(ctwzip.open('a.ctw', 'wb')))", "'words '"),
    ],
)
def test_a_file_left_open_takes_what_any_exit_handler_writes(run, opening, data):
    handler = f"import atexit, io; atexit.register(lambda: file.write({data}))"
    writing = f"import ctwzip; file = {opening}; file.write({data})"
    assert run(handler, STORE, writing, handler) == b"words " * 3


def test_an_archive_within_an_archive_is_closed_first(run):
    program = "import ctwzip; f = ctwzip.open(ctwzip.open('a.ctw', 'w'), 'w'); f.write(b'data')"
    assert ctwzip.decompress(run(STORE, program)) == b"data"


@pytest.mark.posix
@pytest.mark.parametrize("target", ["'a.ctw'", "open('a.ctw', 'wb')"])
def test_a_child_that_writes_nothing_leaves_the_archive_alone(run, target):
    program = f"""
        with ctwzip.open({target}, "wt", block_size=100, threads=1) as file:
            file.write("parent " * 50)
            in_child(lambda: None)
            in_child(file.flush)
            in_child(file.end_block)
            in_child(file.close)
            file.write("end")
    """
    assert run(FORK, STORE, program) == b"parent " * 50 + b"end"


@pytest.mark.posix
def test_nor_does_it_at_exit(run):
    program = "f = ctwzip.open('a.ctw', 'wt'); f.write('once'); in_child(lambda: None)"
    assert run(FORK, STORE, program) == b"once"


# In the parent, no block but the first ever ends.
STALL = """
from concurrent.futures import ThreadPoolExecutor
parent, real, calls = os.getpid(), {0}, iter(range(99))
def stall(*arguments):
    if os.getpid() == parent and next(calls):
        threading.Event().wait()
    return real(*arguments)
{0} = stall
"""


@pytest.mark.posix
@pytest.mark.parametrize("executor", ["None", "ThreadPoolExecutor(1)"])
def test_a_child_can_finish_an_archive_whose_blocks_were_in_flight(run, executor):
    program = f"""
        file = ctwzip.open("a.ctw", "wb", block_size=10, threads=8, executor={executor})
        file.write(b"parent " * 7)
        in_child(lambda: file.write(b"child"))
        os._exit(0)
    """
    assert run(FORK, STORE, STALL.format("PlainBlock.encode"), program) == b"parent " * 7 + b"child"


@pytest.mark.posix
@pytest.mark.parametrize("executor", ["None", "ThreadPoolExecutor(1)"])
def test_a_child_can_read_on_and_seek(run, tmp_path, noise, executor):
    (tmp_path / "given.ctw").write_bytes(stored(noise))
    program = f"""
        file = ctwzip.open("given.ctw", threads=8, executor={executor})
        start = file.read(10)
        def finish():
            data = start + file.read()
            file.seek(0)
            open("a.ctw", "wb").write(ctwzip.compress(data + file.read()))
        in_child(finish)
        os._exit(0)
    """
    assert run(FORK, STORE, STALL.format("CodedBlock.decode"), program) == noise * 2


@pytest.mark.posix
@pytest.mark.parametrize(
    ("opening", "call"),
    [
        ("ctwzip.open(os.devnull, 'wb', block_size=1, threads=1)", "write(b'data')"),
        ("ctwzip.open('a.ctw')", "read()"),
        ("ctwzip.Compressor(block_size=1, threads=1)", "compress(b'data')"),
        ("ctwzip.Decompressor()", "decompress(open('a.ctw', 'rb').read())"),
    ],
)
def test_what_another_thread_was_using_raises_in_the_child(run, tmp_path, opening, call):
    (tmp_path / "a.ctw").write_bytes(stored(b"data"))
    program = f"""
        from ctwzip.block import CodedBlock, PlainBlock
        inside = threading.Event()
        PlainBlock.encode = CodedBlock.decode = lambda *_: (inside.set(), threading.Event().wait())
        shared = {opening}
        threading.Thread(target=lambda: shared.{call}, daemon=True).start()
        inside.wait()
        def use():
            try:
                shared.{call}
            except ctwzip.CtwzipError as error:
                assert "forked" in str(error)
            else:
                os._exit(1)
        in_child(use)
        os._exit(0)
    """
    assert run(FORK, program) == b"data"


# Each holds a thread up, with `pause`, at a point where it has a lock that any model needs.
HOLDS = {
    "compiler": """
        from ctwzip.runtime import jit
        from ctwzip.runtime.jit import cache
        load = cache._load
        cache._load = lambda *arguments: (pause(), load(*arguments))[1]
    """,
    "import": """
        sys.addaudithook(
            lambda event, given: event == "import" and given[0] == "numba.core.types" and pause()
        )
    """,
}


@pytest.mark.posix
@pytest.mark.parametrize("hold", HOLDS.values(), ids=HOLDS)
def test_a_child_forked_while_a_model_loads_can_compress(run, hold):
    pause = """
        inside, forking = threading.Event(), threading.Event()
        os.register_at_fork(before=forking.set)
        def pause():
            if not inside.is_set():
                inside.set()
                forking.wait()
    """
    program = """
        threading.Thread(target=ctwzip.compress, args=(b"parent " * 99, 1)).start()
        inside.wait()
        in_child(lambda: open("a.ctw", "wb").write(ctwzip.compress(b"child " * 99, 1)))
    """
    assert run(FORK, pause, hold, program) == b"child " * 99
