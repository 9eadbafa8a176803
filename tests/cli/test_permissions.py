"""Nobody may read an output, or enter a folder, who could not do so to its source."""

import os
import stat
import struct
import sys
import threading

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's POSIX ACLs")

ACCESS, DEFAULT = "system.posix_acl_access", "system.posix_acl_default"
OWNER, USER, GROUP, MASK, OTHERS = 1, 2, 4, 16, 32
NO_SUCH_CALL = """
import errno, os
def refuse(*_): raise OSError(errno.ENOTSUP, "not here")
os.{} = refuse
"""


def set_acl(path, owner, user, group, mask, others, kind=ACCESS):
    entries = (OWNER, owner, -1), (USER, user, 1234), (GROUP, group, -1), (MASK, mask, -1)
    packed = b"".join(struct.pack("<HHi", *each) for each in (*entries, (OTHERS, others, -1)))
    try:
        os.setxattr(path, kind, struct.pack("<I", 2) + packed)
    except OSError:
        pytest.skip("this file system has no ACLs")


def permissions(path):
    acl = os.getxattr(path, ACCESS) if ACCESS in os.listxattr(path) else None
    return stat.S_IMODE(path.stat().st_mode), path.stat().st_gid, acl


@pytest.fixture
def other_group():
    groups = [4000] if os.geteuid() == 0 else sorted(set(os.getgroups()) - {os.getegid()})
    return groups[0] if groups else pytest.skip("needs root or a second group")


@pytest.fixture
def tree(tmp_path):
    (tmp_path / "data/hr").mkdir(parents=True)
    (tmp_path / "data/hr/pay").write_bytes(b"")
    return tmp_path / "data"


def test_an_acl_is_carried_both_ways(cli, tree):
    set_acl(tree / "hr/pay", 6, 6, 0, 6, 0)
    set_acl(tree / "hr", 7, 5, 0, 5, 0)
    cli("-r", "data", "--output-dir", "out", umask=0o22)
    cli("-dr", "out/data", "--output-dir", "back", umask=0o22)
    for folder, name in ("out", "pay.ctw"), ("back", "pay"):
        made = tree.parent / folder / "data/hr"
        assert permissions(made) == permissions(tree / "hr")
        assert permissions(made / name) == permissions(tree / "hr/pay")


@pytest.mark.parametrize(
    ("acl", "mode"),
    [((6, 6, 0, 6, 0), 0o600), ((6, 0, 4, 4, 4), 0o600), ((6, 6, 4, 6, 4), 0o644)],
    ids=["the mask is no permission", "one user is shut out", "all may read"],
)
def test_without_the_acl_others_get_what_all_had(cli, tree, acl, mode):
    set_acl(tree / "hr/pay", *acl)
    cli.inject(NO_SUCH_CALL.format("setxattr"))
    cli("data/hr/pay")
    assert permissions(tree / "hr/pay.ctw")[::2] == (mode, None)


def test_a_default_acl_opens_nothing_that_the_source_shuts(cli, tree):
    (tree / "hr").chmod(0o750)
    (tree / "hr/pay").chmod(0o640)
    (out := tree.parent / "out").mkdir()
    set_acl(out, 7, 7, 7, 7, 5, DEFAULT)
    cli("-r", "data", "--output-dir", "out")
    assert permissions(out / "data/hr") == permissions(tree / "hr")
    assert permissions(out / "data/hr/pay.ctw") == permissions(tree / "hr/pay")


@pytest.mark.parametrize(("top", "made"), [("data", "out/data/hr"), ("data/hr/.", "out")])
def test_a_folder_takes_the_group_of_its_source(cli, tree, other_group, top, made):
    os.chown(tree / "hr", -1, other_group)
    (tree / "hr").chmod(0o750)
    cli("-r", top, "--output-dir", "out", umask=0o22)
    assert permissions(tree.parent / made) == (0o750, other_group, None)


def test_a_folder_of_another_group_gives_that_nothing(cli, tree, other_group):
    os.chown(tree / "hr", -1, other_group)
    (tree / "hr").chmod(0o750)
    cli.inject(NO_SUCH_CALL.format("chown"))
    cli("-r", "data", "--output-dir", "out")
    assert permissions(tree.parent / "out/data/hr") == (0o700, os.getegid(), None)


@pytest.mark.parametrize("default", [None, (7, 6, 0, 6, 0), (7, 7, 5, 7, 5)])
@pytest.mark.parametrize("umask", [0o22, 0o77])
def test_standard_input_gets_what_a_redirection_would(cli, tmp_path, default, umask):
    if default:
        set_acl(tmp_path, *default, DEFAULT)
    usual = os.umask(umask)
    try:
        (tmp_path / "redirected").write_bytes(b"")
        cli("-o", "out")
    finally:
        os.umask(usual)
    assert permissions(tmp_path / "out") == permissions(tmp_path / "redirected")
    assert sorted(os.listdir(tmp_path)) == ["out", "redirected"]


def test_standard_input_keeps_the_permissions_of_what_it_replaces(cli, tmp_path):
    (tmp_path / "out").touch(0o600)
    cli("-f", "-o", "out", umask=0o22)
    assert permissions(tmp_path / "out")[0] == 0o600


@pytest.mark.parametrize(("mode", "expected"), [(0o600, 0o600), (0o777, 0o644)])
def test_a_fifo_passes_on_its_permissions(cli, tmp_path, mode, expected):
    os.mkfifo(fifo := tmp_path / "fifo")
    fifo.chmod(mode)
    threading.Thread(target=fifo.write_bytes, args=[b""], daemon=True).start()
    cli("fifo", umask=0o22)
    assert permissions(tmp_path / "fifo.ctw")[0] == expected
