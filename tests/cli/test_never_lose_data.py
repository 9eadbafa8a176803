"""Accidents that have cost the users of other compressors their data."""

import os
import signal
import stat
import subprocess
import tempfile

import pytest
from forgery import block, flip, stored
from harness import limit, names, partial_file, wait_until
from staging import STAGING

import ctwzip

SIGNALS = ["INT", "TERM", "HUP", "QUIT", "USR1", "ALRM", "XCPU", "ABRT", "SEGV", "RTMIN"]


@pytest.fixture
def source(tmp_path, prose):
    (path := tmp_path / "a").write_bytes(prose)
    return path


@pytest.fixture
def archive(tmp_path, noise):
    (path := tmp_path / "b.ctw").write_bytes(stored(noise))
    return path


def device(directory, name):
    """A twin of a device, so that a fault in the command cannot harm the real one."""
    real = f"/dev/{name}"
    if not os.path.exists(real):
        pytest.skip(f"this system has no {real}")
    if os.geteuid() != 0:
        return real  # Only root could harm it.
    try:
        os.mknod(directory / name, stat.S_IFCHR | 0o622, os.stat(real).st_rdev)
        os.close(os.open(directory / name, os.O_WRONLY))
    except PermissionError:
        pytest.skip("device files cannot be made here")
    return directory / name


@pytest.mark.parametrize("link", [None, os.link, pytest.param(os.symlink, marks=pytest.mark.posix)])
def test_input_and_output_may_not_be_the_same_file(cli, source, prose, link):
    output = source.with_name("a.ctw") if link else source
    if link:
        link(source, output)
    assert "same file" in cli.fails("compress", "-f", "--rm", "a", "-o", output)
    assert source.read_bytes() == output.read_bytes() == prose


def test_nor_by_redirection(cli, source, prose):
    with source.open("r+b") as file:
        assert "same file" in cli.fails("compress", "-cf", "a", stdout=file)
        assert "same file" in cli.fails("compress", "-fo", "a", stdin=file)
    assert source.read_bytes() == prose


def test_a_failure_after_force_leaves_the_old_output(cli, tmp_path, source, prose, noise):
    cli.fails("decompress", "-fo", "a", input=flip(stored(noise), -1))
    assert source.read_bytes() == prose
    assert names(tmp_path) == ["a"]


def test_an_output_that_appears_meanwhile_is_not_replaced(cli, tmp_path, noise):
    process = cli.start("decompress", "-o", "out")
    partial_file(tmp_path)
    (tmp_path / "out").write_bytes(b"theirs")
    assert b"already exists" in process.communicate(stored(noise))[1]
    assert (tmp_path / "out").read_bytes() == b"theirs"
    assert names(tmp_path) == ["out"]


@pytest.mark.posix
def test_an_output_that_is_a_link_never_harms_its_target(cli, tmp_path, source, archive, prose):
    (tmp_path / "b").symlink_to("absent")
    assert "already exists" in cli.fails("decompress", "b.ctw")
    (tmp_path / "c").symlink_to("a")
    cli("decompress", "-fo", "c", "b.ctw")
    assert source.read_bytes() == prose
    assert names(tmp_path) == ["a", "b", "b.ctw", "c"]


@pytest.mark.parametrize("name", SIGNALS)
@pytest.mark.posix
def test_a_signal_while_blocked_on_a_pipe(cli, tmp_path, source, prose, name):
    number = getattr(signal, f"SIG{name}", None) or pytest.skip("there is no such signal here")
    no_core = limit("CORE", 0)
    reset = lambda: (no_core(), signal.signal(number, signal.SIG_DFL))  # noqa: E731
    process = cli.start("compress", "-fo", "a", preexec_fn=reset)
    assert stat.S_IMODE(partial_file(tmp_path).stat().st_mode) == 0o600
    process.send_signal(number)
    assert process.wait(30) == -number
    assert process.stderr.read() == b""
    assert source.read_bytes() == prose
    assert names(tmp_path) == ["a"]


@pytest.mark.posix
def test_a_signal_does_not_wait_for_the_compiler(cli, tmp_path, source):
    hang = "lambda: (open('compiling', 'w'), time.sleep(999))"
    cli.inject(f"import time\nfrom ctwzip.runtime import jit\njit.on_compile = {hang}")
    cold = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "OPENBLAS_NUM_THREADS": "1"}
    process = cli.start("compress", "--rm", "a", env=cold)
    wait_until((tmp_path / "compiling").exists)
    process.terminate()
    assert process.wait(30) == -signal.SIGTERM
    assert set(names(tmp_path)) - {"cache"} == {"a", "compiling"}


@pytest.mark.posix
def test_ignored_and_harmless_signals_stay_so(cli, tmp_path, noise):
    nohup = lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN)  # noqa: E731
    process = cli.start("decompress", "-o", "out", preexec_fn=nohup)
    partial_file(tmp_path)
    for number in (signal.SIGHUP, signal.SIGWINCH, signal.SIGCHLD, signal.SIGCONT, signal.SIGURG):
        process.send_signal(number)
    process.communicate(stored(noise))
    assert (tmp_path / "out").read_bytes() == noise


def test_after_sigkill_no_partial_file_has_the_final_name(cli, tmp_path, noise):
    process = cli.start("decompress", "-T1", "-o", "out", bufsize=0)
    process.stdin.write(stored(noise)[:3000])
    wait_until(lambda: partial_file(tmp_path).stat().st_size)
    process.kill()
    process.wait()
    assert names(tmp_path) == [partial_file(tmp_path).name]


def test_a_full_disk(cli, tmp_path, source):
    full = {"preexec_fn": limit("FSIZE", 100), "env": {"PYTHONDONTWRITEBYTECODE": "1"}}
    assert cli.fails("compress", "--rm", "a", **full) == "ctwzip: a.ctw: File too large"
    line = cli.fails("decompress", "--recover", input=bytes(1000), **full)
    assert line == f"ctwzip: {tempfile.gettempdir()}: File too large"
    assert names(tmp_path) == ["a"]


@pytest.mark.parametrize("args", ["decompress -c b.ctw", "list b.ctw", "list --json b.ctw", "-V"])
def test_a_full_standard_output(cli, archive, args):
    if not os.path.exists("/dev/full"):
        pytest.skip("this system has no /dev/full")
    with open("/dev/full", "wb") as full:
        assert "(stdout): No space left" in cli.fails(*args.split(), stdout=full)


def test_a_full_disk_noticed_only_at_close(cli, tmp_path, archive):
    cli.inject(
        "import ctwzip.cli, io\n"
        "class Late(io.FileIO):\n"
        "    def close(self):\n"
        "        if not self.closed:\n"
        "            super().close(); raise OSError(28, 'No space left')\n"
        "io.FileIO = Late",
    )
    assert cli.fails("decompress", "--rm", "b.ctw") == "ctwzip: b: No space left"
    assert names(tmp_path) == ["b.ctw"]


@pytest.mark.posix
def test_a_closed_standard_output_is_an_error(cli, archive):
    assert "(stdout)" in cli.fails("decompress", "-c", "b.ctw", preexec_fn=lambda: os.close(1))


@pytest.mark.posix
def test_rm_decodes_and_syncs_before_it_removes(cli, tmp_path, source, prose):
    cli.inject(
        f"{STAGING}\nimport os\n"
        "def spy(owner, name, note):\n"
        "    real = getattr(owner, name)\n"
        "    setattr(owner, name, lambda *args: (print(note(*args)), real(*args))[1])\n"
        "spy(CodedBlock, 'decode', lambda *_: 'decode')\n"
        "spy(os, 'fsync', lambda fd: 'directory' if os.path.isdir(fd) else 'file')\n"
        "spy(os, 'link', lambda *_: 'name')\n"
        "spy(os, 'unlink', lambda path: 'remove' if path == 'a' else '')",
    )
    steps = cli("compress", "--rm", "a").stdout.decode().split()
    assert steps == ["decode", "file", "name", "directory", "remove"]
    assert names(tmp_path) == ["a.ctw"]
    assert ctwzip.decompress((tmp_path / "a.ctw").read_bytes()) == prose


def test_rm_keeps_a_source_whose_archive_is_sound_but_wrong(cli, tmp_path, source):
    cli.inject(
        "from ctwzip.container import writer\n"
        "writer.read_chunks = lambda source: [source.read().upper()]",
    )
    assert "does not decode to the same" in cli.fails("compress", "--rm", "a")
    assert names(tmp_path) == ["a"]


@pytest.mark.parametrize(
    "change",
    [
        "open('b.ctw', 'ab').write(b'more')",
        pytest.param("os.replace(shutil.copy2('b.ctw', 'new'), 'b.ctw')", marks=pytest.mark.posix),
    ],
)
def test_rm_keeps_a_source_that_changes_at_the_last_moment(cli, archive, change):
    cli.inject(f"import os, shutil\nos.fsync = lambda _: {change}")
    assert "changed" in cli.fails("decompress", "--rm", "b.ctw")
    assert archive.exists()


def test_rm_keeps_a_source_that_changes_while_compressed(cli, tmp_path, source):
    cli.inject(
        f"{STAGING}\n"
        "def encode(data, _):\n"
        "    open('a', 'r+b').write(b'edited'); return data\n"
        "PlainBlock.encode = storing(encode)",
    )
    assert "changed" in cli.fails("compress", "--rm", "a")
    assert names(tmp_path) == ["a"]
    assert "warning: it changed" in cli("compress", "a").message


@pytest.mark.posix
def test_rm_spares_links_and_sources_sent_to_stdout(cli, tmp_path, archive, noise):
    (tmp_path / "link.ctw").symlink_to("b.ctw")
    assert "not removed" in cli("decompress", "--rm", "link.ctw").message
    assert "not removed" in cli("decompress", "--rm", "-c", "b.ctw").message
    assert names(tmp_path) == ["b.ctw", "link", "link.ctw"]
    assert (tmp_path / "link").read_bytes() == noise


def test_rm_warns_of_other_hard_links(cli, tmp_path, archive):
    os.link(archive, tmp_path / "twin")
    assert "b.ctw: warning: removed, but" in cli("decompress", "--rm", "b.ctw").message
    assert names(tmp_path) == ["b", "twin"]


@pytest.mark.posix
def test_rm_says_when_the_directory_cannot_be_synced(cli, tmp_path, archive, obey_permissions):
    (box := tmp_path / "box").mkdir(0o300)
    cli.argv = (*obey_permissions, *cli.argv)
    line = cli.fails("decompress", "--rm", "-o", "box/b", "b.ctw")
    box.chmod(0o700)
    assert "b.ctw: not removed, since the directory of box/b cannot be synced" in line
    assert (names(tmp_path), names(box)) == (["b.ctw", "box"], ["b"])


@pytest.mark.posix
def test_mode_and_time_are_carried_both_ways(cli, tmp_path, source):
    moment = 1_234_567_890_123_456_789
    source.chmod(0o4451)
    os.utime(source, ns=(moment, moment))
    for command, given, made in [("compress", "a", "a.ctw"), ("decompress", "a.ctw", "a")]:
        cli(command, "--rm", given)
        status = (tmp_path / made).stat()
        assert (stat.S_IMODE(status.st_mode), status.st_mtime_ns) == (0o451, moment)
        assert names(tmp_path) == [made]


@pytest.mark.posix
def test_output_from_stdin_follows_the_umask(cli, tmp_path, archive):
    with archive.open("rb") as file:
        cli("decompress", "-o", "out", stdin=file, umask=0o027)
    assert stat.S_IMODE((tmp_path / "out").stat().st_mode) == 0o640


@pytest.mark.posix
def test_a_fifo_is_written_to_and_left_as_it_was(cli, tmp_path, archive, noise):
    os.mkfifo(fifo := tmp_path / "fifo", 0o620)
    before = fifo.stat()
    process = cli.start("decompress", "-f", "--rm", "-o", "fifo", "b.ctw")
    assert fifo.read_bytes() == noise
    assert process.wait() == 0
    assert (fifo.stat().st_ino, fifo.stat().st_mode) == (before.st_ino, before.st_mode)
    assert archive.exists()


@pytest.mark.parametrize(("name", "status"), [("null", 0), ("full", 1)])
@pytest.mark.posix
def test_a_device_is_written_to_and_left_as_it_was(cli, tmp_path, archive, name, status):
    path = device(tmp_path, name)
    before = os.stat(path)
    cli("decompress", "--rm", "-o", path, "b.ctw", status=status)
    assert (os.stat(path).st_ino, os.stat(path).st_mode) == (before.st_ino, before.st_mode)
    assert archive.exists()


@pytest.mark.posix
def test_a_link_to_a_descriptor_is_written_through(cli, tmp_path, archive, noise):
    (tmp_path / "stdout").symlink_to("/dev/fd/1")
    with (tmp_path / "out").open("wb", buffering=0) as file:
        file.write(b"first ")
        cli("decompress", "-fo", "stdout", "b.ctw", stdout=file)
    assert (tmp_path / "out").read_bytes() == b"first " + noise
    assert (tmp_path / "stdout").is_symlink()


@pytest.mark.posix
def test_process_substitution(cli, tmp_path, source, prose):
    script = '"$@" compress -c <(cat a) | "$@" decompress -o out <(cat); "$@" compress <(true)'
    result = subprocess.run(["bash", "-c", script, "-", *cli.argv], cwd=tmp_path, stderr=-1)
    assert (tmp_path / "out").read_bytes() == prose
    assert b"name the output with -o" in result.stderr


@pytest.mark.posix
def test_a_pause_in_a_non_blocking_pipe_is_not_its_end(cli, tmp_path, noise):
    process = cli.start("decompress", "-o", "out", preexec_fn=lambda: os.set_blocking(0, False))
    partial_file(tmp_path)
    process.communicate(stored(noise))
    assert (tmp_path / "out").read_bytes() == noise


@pytest.mark.posix
def test_awkward_names(cli, tmp_path):
    awkward = ["a b", "-dash", "line\nbreak", os.fsdecode(b"\xff\xfe"), "n" * 250, "\x1b[31m", "é"]
    for name in awkward:
        (tmp_path / name).write_bytes(os.fsencode(name))
    archives = [name + ".ctw" for name in awkward]
    shown = cli("compress", "-v", "--rm", "--", *awkward).message
    shown += cli("list", "--", *archives).stdout.decode()
    shown += cli("compress", "--", *awkward, status=1).message
    assert "\x1b" not in shown
    assert [shown.count(name) for name in (r"line\nbreak", r"\xff\xfe", r"\x1b[31m", "é")] == [
        3
    ] * 4
    cli("decompress", "--rm", "--", *archives)
    assert {path.name: os.fsdecode(path.read_bytes()) for path in tmp_path.iterdir()} == {
        name: name for name in awkward
    }


def test_an_archive_named_like_stdout_becomes_a_file(cli, tmp_path):
    (tmp_path / "-.ctw").write_bytes(block(b"data"))
    assert cli("decompress", "--", "-.ctw").stdout == b""
    assert (tmp_path / "-").read_bytes() == b"data"


def test_a_forged_recipe_is_refused(cli):
    forged = block(b"\xff" * 40, model=2, parameter=1, size=1000)
    assert cli.fails("test", input=forged).startswith("ctwzip: (stdin): ")


def test_too_little_memory_says_how_much_and_what_to_do(cli, tmp_path, source):
    line = cli.fails("compress", "--memory-limit", "20M", "a")
    assert all(words in line for words in ("needs", "limit is 20 MiB", "--block-size"))
    small = limit("AS", 256 << 20)
    assert "--block-size" in cli.fails("compress", "a", preexec_fn=small)
    line = cli.fails("-d", input=block(b"abcd", model=2, size=1 << 28), preexec_fn=small)
    assert all(words in line for words in ("needs", "MiB", "-T 1"))
    assert names(tmp_path) == ["a"]


@pytest.mark.parametrize(
    ("args", "advice"),
    [
        ("compress a", "a smaller --block-size, --fast or -T 1 takes less"),
        ("compress -2 -T1 a", "a smaller --block-size takes less"),
        ("--fast --block-size 1M", "a smaller block or -T 1 takes less"),
        (
            "compress --model classic -T1 a",
            "a smaller --block-size or a smaller --depth takes less",
        ),
        (
            "stats --model classic --depth 9 -T1 a",
            "a smaller --block-size or less depth takes less",
        ),
        ("test -T1 b.ctw", "the --block-size that it was made with sets that"),
    ],
)
def test_advice_leaves_out_the_options_already_given(cli, source, archive, args, advice):
    line = cli.fails(*args.split(), "--memory-limit", "20M", input=b"data")
    assert line.endswith(f"; {advice}")
