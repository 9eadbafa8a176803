"""Run each release's own examples and tests of the command and the API against today's package.

Usage: check_releases.py [PYTEST_ARGUMENT...]

A test may fail only if it uses a private name that has gone, or is listed below with its reason.
Any other failure is printed, and gives exit status 1. It needs git, tar and the project's history,
and takes some minutes. tests/archive/test_old_pickles.py loads the releases' pickles.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

PROJECT = Path(__file__).resolve().parents[1]
RELEASES = {"1.0.0": "d547a23", "1.1.0": "ec09c23"}
TESTS = "cli", "analysis", "archive/test_api*.py", "project/test_readme.py"

# Private names that have only moved, so that the tests which use them still run.
MOVED = {
    "from ctwzip import jit": "from ctwzip.runtime import jit",
    "from ctwzip.system import": "from ctwzip.runtime.system import",
    "from ctwzip.common import": "from ctwzip.runtime.units import",
    "from ctwzip.cli.holes import": "from ctwzip.cli.output import",
    "from ctwzip.cli import analyse": "from ctwzip.cli import reports as analyse",
    "from ctwzip.cli.analyse import fitting": "from ctwzip.cli.reports import display as fitting",
    "from ctwzip.cli.analyse import": "from ctwzip.cli.reports import",
    "ctwzip.analysis.tasks": "ctwzip.analysis.analyses",
}

# These replace the private encoder in a child process, so their failures do not name it, and some
# would wait for minutes. Each has a namesake among today's tests.
STAGED = (
    "cli/test_habits.py::test_the_bar_moves_within_a_block",
    "cli/test_never_lose_data.py::test_rm_keeps_a_source_that_changes_while_compressed",
    "cli/test_side_by_side.py::test_files_that_touch_each_other_behave_as_in_turn",
    "cli/test_side_by_side.py::test_a_signal_removes_every_partial_file",
    "cli/test_side_by_side.py::test_they_share_one_bar",
)

# By the start of a test's name, what differs on purpose.
CHANGED = {
    "test_usage_errors[notes.": "a file without a command is compressed, as gzip does",
    "test_usage_errors[-d notes": "-d without a command decompresses, as gzip does",
    "test_a_compressed_reference_is_warned_of": "a gzip reference is opened, and needs no warning",
    "test_no_folder_is_made_within_a_reference": "its empty reference also gets a warning",
    "test_a_likely_misreading_is_warned_of[0": "symbols that occur only once also get a warning",
    "test_senseless_calls_are_refused[data13": "a list of lists is read as records",
    "test_the_alphabet_and_the_past_are_named": "the past is explained in a sentence of its own",
    "test_the_page_has_line_numbers": "the past is explained in a sentence of its own",
    "test_the_manual_is_true": "a tree's heading is reworded, and its prediction is shown",
}

_IMPORT = re.compile(r"^(from ctwzip\S* import) (.+)$", re.MULTILINE)
_GONE = re.compile(
    r"(?:No module named|cannot import name|NameError: name|module 'ctwzip\S* .*has no attribute)"
    r" '(?:[\w.]+\.)?(\w+)'"
)


def git(*arguments: str) -> bytes:
    return subprocess.check_output(["git", *arguments], cwd=PROJECT)


def public_names(commit: str) -> set[str]:
    sources = git("show", f"{commit}:ctwzip/__init__.py", f"{commit}:ctwzip/analysis/__init__.py")
    lists = re.findall(r"__all__ = \[(.*?)]", sources.decode(), re.DOTALL)
    return {"ctwzip", "analysis", *re.findall(r"\w+", " ".join(lists))}


def guarded(statement: re.Match[str]) -> str:
    """So that a name which has gone fails only the tests that use it, and not their whole file."""
    start, names = statement.groups()
    return "\n".join(f"try: {start} {name}\nexcept ImportError: pass" for name in names.split(","))


def check_out(commit: str, folder: Path) -> None:
    """The release without its package, so that its tests import today's."""
    tar = git("archive", commit, ":!ctwzip")
    subprocess.run(["tar", "-xf", "-"], input=tar, cwd=folder, check=True)
    for helper in (PROJECT / "tests").glob("*.py"):  # The release's own use private names.
        shutil.copy(helper, folder / "tests")
    for path in folder.glob("tests/*/test_*.py"):
        source = path.read_text("utf-8")
        for old, new in MOVED.items():
            source = source.replace(old, new)
        path.write_text(_IMPORT.sub(guarded, source), "utf-8")


def failures(folder: Path, arguments: list[str]) -> Iterator[tuple[str, str]]:
    """Each failed test's name, and what it printed."""
    tests = [path for pattern in TESTS for path in (folder / "tests").glob(pattern)]
    options = ["-q", "--tb=short", "--continue-on-collection-errors", "--junitxml=report.xml"]
    options += [f"--deselect=tests/{name}" for name in STAGED]
    command = [sys.executable, "-m", "pytest", *options, *tests, *arguments]
    environment = {**os.environ, "PYTHONPATH": str(PROJECT)}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode > 1:
        sys.exit(done.stdout + done.stderr)
    print(done.stdout.splitlines()[-1], flush=True)
    for case in ElementTree.parse(folder / "report.xml").iter("testcase"):
        for failure in (*case.iter("failure"), *case.iter("error")):
            yield case.attrib["name"], failure.text or ""


def excuse(name: str, output: str, public: set[str]) -> str | None:
    if (gone := _GONE.search(output)) and gone[1] not in public:
        return f"uses the private name {gone[1]}"
    return next((reason for start, reason in CHANGED.items() if name.startswith(start)), None)


def main() -> None:
    is_broken = False
    for version, commit in RELEASES.items():
        print(f"{version}: ", end="", flush=True)
        public = public_names(commit)
        with tempfile.TemporaryDirectory() as folder:
            check_out(commit, Path(folder))
            for name, output in failures(Path(folder), sys.argv[1:]):
                reason = excuse(name, output, public)
                print(f"  {name[:100]}: {reason or f'BROKEN{os.linesep}{output}'}")
                is_broken |= not reason
    sys.exit(is_broken)


if __name__ == "__main__":
    main()
