"""The cache of compiled kernels is used when it is right and safe, and passed over otherwise."""

import dis
import importlib
import os
import pkgutil
import shutil
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import numba
import pytest
from forgery import stored

import ctwzip
from ctwzip.runtime import jit
from ctwzip.runtime.jit import fingerprint, lanes
from ctwzip.runtime.system import system

KERNEL = """
from ctwzip.runtime.jit import kernel
from ctwzip.models.rate import RATE

@kernel
def answer():
    return RATE
"""
PROGRAM = """
from ctwzip.runtime import jit
from ctwzip.models.probe import answer
jit.on_compile = lambda: print("compiled")
print(answer())
"""
NOBODY = 65534


def all_but_bytecode(folder, names):
    """What to leave of a cache. Without its bytecode, each run would compile the package."""
    return [name for name in names if folder.endswith("__pycache__") and not name.endswith(".pyc")]


@pytest.fixture
def package(tmp_path):
    """A copy of the package, with a kernel whose constant stands in another file."""
    copy = tmp_path / "ctwzip"
    shutil.copytree(
        Path(ctwzip.__file__).parent, copy, ignore=all_but_bytecode, copy_function=shutil.copy
    )
    (copy / "models/probe.py").write_text(KERNEL)
    (copy / "models/rate.py").write_text("RATE = 1")
    return copy


@pytest.fixture
def cached(package):
    assert run(package) == ["compiled", "1"]
    (file,) = (package.parent / "cache").rglob("*.nbc")
    return file


def run(package, first="", wrapper=()):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(package.parent / "cache")}
    command = [*wrapper, sys.executable, "-B", "-c", first + PROGRAM]
    return subprocess.check_output(command, cwd=package.parent, env=environment, text=True).split()


def test_the_cache_is_used_until_its_sources_change_or_it_is_damaged(package, cached):
    for unrelated in ("planner", "block", "transforms"):
        (package / unrelated / "new.py").write_text("")
    assert run(package) == ["1"]

    (package / "models/rate.py").write_text("RATE = 2")
    assert run(package) == ["compiled", "2"]

    cached.write_bytes(cached.read_bytes()[:-100])
    assert run(package) == ["compiled", "2"]
    assert run(package) == ["2"]


PARTS = """
import typing, numpy
from ctwzip.runtime.jit import inline
RATE, UNUSED = 1, 1
TABLE = numpy.arange(5000)
class Pair(typing.NamedTuple):
    left: int; right: int
@inline
def helper():
    return 0 + 1
"""
KERNELS = """
import parts
from ctwzip.runtime import jit
from parts import TABLE, Pair, helper
@jit.kernel
def constant(_): return parts.RATE
@jit.kernel
def table(_): return TABLE[2500] - 2499
@jit.kernel
def helped(_): return helper()
@jit.kernel
def field(pair): return pair.left
@jit.kernel
def nested(pair): return constant(pair)
@jit.kernel
def apart(_): return 1
jit.on_compile = lambda: print("compiled", end=":")
for each in constant, table, helped, nested, apart:
    print(each(0))
print(field(Pair(1, 2)))
"""


def test_an_edit_recompiles_just_the_kernels_that_draw_on_it(python, tmp_path):
    def answers(parts):
        (tmp_path / "parts.py").write_text(parts)
        environment = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
        return python(KERNELS, env=environment).stdout.decode().split()

    assert answers(PARTS) == ["compiled:1"] * 6
    assert answers("# Every line moves.\n" + PARTS.replace("= 1, 1", "= 1, 2")) == ["1"] * 6
    edited = (
        PARTS.replace("= 1, 1", "= 2, 1")
        .replace("(5000)", "(5000); TABLE[2500] += 1")
        .replace("0 + 1", "1 + 1")
        .replace("left: int; right: int", "right: int; left: int")
    )
    assert answers(edited) == [*["compiled:2"] * 4, "1", "compiled:2"]


def test_an_edit_to_the_intrinsics_recompiles(package, cached):
    path = package.parent / Path(lanes.__file__).relative_to(Path(ctwzip.__file__).parents[1])
    upgrade = f"import {jit.__name__}\nopen({str(path)!r}, 'a').write('# Edited.')\n"
    before = cached.read_bytes()
    assert run(package, upgrade) == ["compiled", "1"]
    assert cached.read_bytes() == before  # It cannot tell which of the two is running.
    assert run(package) == ["compiled", "1"]


def kernel_of(source, body="X"):
    space = {"__name__": "probe", "jit": jit, "lanes": lanes}
    exec(f"import enum, typing, numpy\n{source}\ndef probe(): return {body}", space)
    return jit.kernel(space["probe"])


@pytest.mark.parametrize(
    ("source", "one", "other"),
    [
        ("X = {}", "1", "1.0"),
        ("X = (1, ({},))", "0.0", "-0.0"),
        ("X = numpy.{}", "int64", "uint64"),
        ("X = numpy.{}(1)", "int32", "uint32"),
        ("X = numpy.zeros(2, {!r})", "i4", "f4"),
        ("X = numpy.dtype([({!r}, 'i4')])", "a", "b"),
        ("X = enum.IntEnum('X', {!r})", "A B", "B A"),
        ("X = enum.IntEnum('X', {!r}).A", "A B", "B A"),
        ("X = typing.NamedTuple('X', [({!r}, int)])(1)", "a", "b"),
        ("X = jit.inline(lambda by={}: by)", "1", "2"),
        ("X = (lambda by: jit.inline(lambda: by))({})", "1", "2"),
        ("Y = {}; X = jit.inline(lambda: (lambda: Y)())", "1", "2"),
        ("X = lanes.{}", "one_deeper", "two_deeper"),
    ],
)
def test_a_fingerprint_follows_each_kind_of_value(source, one, other):
    first, again, second = (kernel_of(source.format(each)) for each in (one, one, other))
    assert fingerprint.fingerprint(first) == fingerprint.fingerprint(again)
    assert fingerprint.fingerprint(first) != fingerprint.fingerprint(second)


def test_a_fingerprint_follows_the_numbers_that_the_intrinsics_import(monkeypatch):
    before = fingerprint.fingerprint(lanes.total)
    monkeypatch.setattr(lanes, "GROUP", 4)
    assert fingerprint.fingerprint(lanes.total) != before


@pytest.mark.parametrize("source", ["X = lambda: 1", "class X: pass", "X = lanes", "X = (lanes,)"])
def test_a_value_of_an_unknown_kind_has_no_fingerprint(source):
    with pytest.raises(TypeError):
        fingerprint.fingerprint(kernel_of(source))


def test_nor_has_code_that_changed_in_this_process():
    probe = kernel_of("X = 1")
    fingerprint.fingerprint(probe)
    probe.py_func.__globals__["X"] = 2
    with pytest.raises(ValueError, match="before it changed"):
        fingerprint.fingerprint(probe)


def test_every_global_is_seen_in_this_pythons_bytecode():
    module, names = ModuleType("module"), [f"name{number}" for number in range(300)]
    vars(module).update({name: name.upper() for name in names})
    code = compile(f"lambda: [{', '.join(f'{n}, module.{n}' for n in names)}]", "", "eval")
    assert "EXTENDED_ARG" in {step.opname for step in dis.get_instructions(code.co_consts[0])}
    found = fingerprint._globals_named(code, {"module": module, **{n: n for n in names}})
    assert found == [[each for name in names for each in (name, name.upper())]]


def test_every_kernel_of_the_package_can_be_cached(prose):
    ctwzip.compress(prose, level=1)  # So that some have signatures.
    kernels = set()
    for module in pkgutil.walk_packages(ctwzip.__path__, "ctwzip."):
        origin = module.module_finder.find_spec(module.name).origin
        if b"@kernel" in Path(origin).read_bytes():
            values = vars(importlib.import_module(module.name)).values()
            kernels |= {v for v in values if isinstance(v, numba.core.dispatcher.Dispatcher)}
    assert len(kernels) > 30
    for each in kernels:
        fingerprint.fingerprint(each, each.signatures)


def test_with_compiling_switched_off_a_model_says_so(cli, python, tmp_path, prose):
    off = {"NUMBA_DISABLE_JIT": "1"}
    (tmp_path / "a").write_bytes(prose)
    (tmp_path / "b.ctw").write_bytes(ctwzip.compress(prose, level=1))
    for args in ["a"], ["-d", "b.ctw"], ["stats", "a"], ["tree", "a"]:
        assert cli.fails(*args, env=off).endswith("NUMBA_DISABLE_JIT is set; unset it")
    assert sorted(os.listdir(tmp_path)) == ["a", "b.ctw"]
    cli("--help", env=off)
    cli("list", "b.ctw", env=off)
    assert cli("-d", input=stored(prose), env=off).stdout == prose

    program = "import ctwzip\ntry: ctwzip.compress(b'words ' * 99)\n"
    program += "except ctwzip.CtwzipError as error: print(error)"
    assert b"NUMBA_DISABLE_JIT is set; unset it" in python(program, env=off).stdout


def test_an_upgrade_under_a_running_process_mixes_nothing_up(package):
    upgrade = "open('ctwzip/models/rate.py', 'w').write('RATE = 22')\n"
    assert run(package, "import ctwzip.models.rate\n" + upgrade) == ["compiled", "1"]
    assert run(package) == ["compiled", "22"]

    (package / "models/rate.py").write_text("RATE = 1")
    assert run(package, "import ctwzip\n" + upgrade) == ["22"]
    (package / "models/rate.py").write_text("RATE = 1")
    assert run(package) == ["compiled", "1"]


@pytest.mark.parametrize(
    "renaming",
    [
        "del compiler.CompileResult._rebuild, compiler.CompileResult._reduce",
        "del caching.NullCache, caching.CompileResultCacheImpl",
        "dispatcher.NullCache = type('Sealed', (), {'__slots__': (), "
        "'load_overload': lambda *_: None, 'save_overload': lambda *_: None})",
    ],
)
def test_a_change_within_numba_only_costs_time(package, renaming):
    first = (
        f"import numba\nfrom numba.core import caching, ccallback, compiler, dispatcher\n{renaming}"
    )
    assert run(package, first)[-1] == "1"


@pytest.mark.posix
def test_a_warm_cache_that_is_read_only_is_used(package, cached, obey_permissions):
    cached.parent.chmod(0o555)
    assert run(package, wrapper=obey_permissions) == ["1"]


@pytest.mark.posix
def test_a_cache_that_others_could_have_written_is_not_loaded(package, cached):
    cached.parent.chmod(0o777)
    assert run(package) == ["compiled", "1"]
    assert run(package) == ["1"]  # From the next place, which is safe.
    assert list((package / "__pycache__").glob("*.nbc"))


@pytest.mark.posix
@pytest.mark.parametrize("victim", ["top/folder/file", "top/folder", "top"])
@pytest.mark.parametrize(
    ("mode", "owner", "group"), [(0o757, -1, -1), (0o755, NOBODY, -1), (0o775, -1, NOBODY)]
)
def test_every_way_to_a_file_counts(tmp_path, victim, mode, owner, group):
    if NOBODY in (owner, group) and os.geteuid() != 0:
        pytest.skip("only root can give a file away")
    (file := tmp_path / "top/folder/file").parent.mkdir(parents=True)
    file.touch()
    (link := tmp_path / "link").symlink_to(file)
    assert system.is_private(file) and system.is_private(link)
    os.chown(tmp_path / victim, owner, group)
    (tmp_path / victim).chmod(mode)
    assert not system.is_private(file) and not system.is_private(link)


def test_a_helper_is_compiled_once_and_only_kernels_become_machine_code(python, tmp_path):
    program = """
from numba.core import codegen
from ctwzip.runtime.jit import compilers, inline, kernel

@inline
def inner(x): return x + 1
@inline
def outer(x): return 2 * inner(x)
@kernel
def both(x): return outer(x) + inner(x)

made, finalize = [], codegen.JITCodeLibrary._finalize_specific
codegen.JITCodeLibrary._finalize_specific = lambda self: (made.append(self.name), finalize(self))
print(both(3), len(compilers._compiled), *(name for name in made if name != "nrt"))
"""
    ran = python(program, env={"NUMBA_CACHE_DIR": str(tmp_path)})
    assert ran.stdout.split() == [b"12", b"2", b"both"]


def test_an_unaliased_kernel_tells_llvm_so_and_compiling_leaves_the_collector_alone(
    python, tmp_path
):
    program = """
import gc, numpy as np
from ctwzip.runtime.jit import kernel, unaliased

def promises(mark):
    def copy(a, b): a[0] = b[0]
    compiled = kernel(mark(copy))
    compiled(np.zeros(1), np.ones(1))
    return compiled.overloads[compiled.signatures[0]].fndesc.noalias

print(promises(lambda same: same), gc.isenabled())
gc.disable()
print(promises(unaliased), gc.isenabled())
"""
    ran = python(program, env={"NUMBA_CACHE_DIR": str(tmp_path)})
    assert ran.stdout.split() == [b"False", b"True", b"True", b"False"]
