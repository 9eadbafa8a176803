"""Download the public benchmark files that corpora/manifest.tsv lists, and verify them."""

import argparse
import csv
import gzip
import hashlib
import http.client
import io
import sys
import urllib.parse
import urllib.request
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

CORPORA = Path(__file__).resolve().parent.parent / "corpora"
GITHUB_FILES = "https://raw.githubusercontent.com"
TIMEOUT_SECONDS = 60


class FetchError(Exception):
    """What was downloaded is not what the manifest describes."""


@dataclass(frozen=True)
class Entry:
    """One row of the manifest. `bytes` and `sha256` describe the file once unpacked and cut."""

    file: str
    bytes: str
    sha256: str
    github_repository: str
    path: str
    commit: str
    licence: str

    def url(self, base: str) -> str:
        # GitHub resolves an abbreviated commit itself, and the checksum settles any doubt.
        location = f"{self.github_repository}/{self.commit}/{self.path}"
        return f"{base.rstrip('/')}/{urllib.parse.quote(location)}"


def read_manifest(path: Path) -> list[Entry]:
    with path.open(encoding="utf-8", newline="") as manifest:
        return [Entry(**row) for row in csv.DictReader(manifest, delimiter="\t")]


def matches(entry: Entry, data: bytes) -> bool:
    return hashlib.sha256(data).hexdigest() == entry.sha256


def unzip(archive: bytes, name: str) -> bytes:
    with zipfile.ZipFile(io.BytesIO(archive)) as members:
        for member in members.namelist():
            if PurePosixPath(member).name == name:
                return members.read(member)
    raise FetchError(f"the zip file has no member named {name}")


def as_pgm(png: bytes) -> bytes:
    from PIL import Image  # It comes with matplotlib, in the dev extra.

    pgm = io.BytesIO()
    Image.open(io.BytesIO(png)).save(pgm, "PPM")
    return pgm.getvalue()


def download(entry: Entry, base_url: str) -> bytes:
    with urllib.request.urlopen(entry.url(base_url), timeout=TIMEOUT_SECONDS) as response:
        data = response.read()
    if entry.path.endswith(".zip"):
        data = unzip(data, PurePosixPath(entry.file).name)
    elif entry.path.endswith(".gz"):
        data = gzip.decompress(data)
    elif (entry.path[-4:], entry.file[-4:]) == (".png", ".pgm"):
        data = as_pgm(data)
    data = data[: int(entry.bytes)]
    if not matches(entry, data):
        raise FetchError(f"wrong checksum (got {len(data)} bytes, expected {entry.bytes})")
    return data


def fetch(entry: Entry, folder: Path, base_url: str) -> str:
    """Put one verified file in place, and say what was done."""
    target = folder / entry.file
    if target.is_file() and matches(entry, target.read_bytes()):
        return "already here"
    if entry.path.endswith(".rda"):
        return "skipped: its origin is an R data file, which this script does not convert"
    data = download(entry, base_url)
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{target.name}.part")
    try:
        partial.write_bytes(data)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
    return "downloaded"


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", help="such as calgary (default: all)")
    parser.add_argument("--to", type=Path, default=CORPORA / "public", help="where to put them")
    parser.add_argument("--manifest", type=Path, default=CORPORA / "manifest.tsv")
    parser.add_argument("--base-url", default=GITHUB_FILES, help="serves OWNER/REPO/COMMIT/PATH")
    options = parser.parse_args(arguments)

    try:
        entries = read_manifest(options.manifest)
    except (OSError, TypeError, UnicodeError) as error:
        parser.error(f"cannot read the manifest {options.manifest}: {error}")
    known = {entry.file.partition("/")[0] for entry in entries}
    if unknown := sorted(set(options.folders) - known):
        parser.error(f"no folder named {unknown[0]}; choose from {', '.join(sorted(known))}")

    status = 0
    for entry in entries:
        if entry.file.partition("/")[0] not in (options.folders or known):
            continue
        try:
            print(f"{entry.file}: {fetch(entry, options.to, options.base_url)}", flush=True)
        except (
            EOFError,
            FetchError,
            ImportError,
            OSError,
            ValueError,
            http.client.HTTPException,
            zipfile.BadZipFile,
            zlib.error,
        ) as error:
            print(f"{entry.file}: {error}", file=sys.stderr)
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
