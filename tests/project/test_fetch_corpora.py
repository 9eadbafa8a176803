"""The download script, against a server on loopback."""

import functools
import gzip
import hashlib
import threading
import zipfile
from http.server import HTTPServer, SimpleHTTPRequestHandler

import fetch_corpora
import pytest

MANIFEST = fetch_corpora.CORPORA / "manifest.tsv"


class Origin:
    """A folder served on loopback, and a manifest that describes it."""

    def __init__(self, folder, url):
        self.served, self.downloads, self.url = folder / "served", folder / "downloads", url
        self.manifest = folder / "manifest.tsv"
        self.manifest.write_bytes(MANIFEST.read_bytes().splitlines(keepends=True)[0])

    def publish(self, file, data, path, commit="c" * 40):
        row = [file, len(data), hashlib.sha256(data).hexdigest(), "owner/repo", path, commit, "CC0"]
        with self.manifest.open("a", encoding="utf-8") as manifest:
            print(*row, sep="\t", file=manifest)
        source = self.served / "owner/repo" / commit / path
        source.parent.mkdir(parents=True, exist_ok=True)
        source.write_bytes(data)
        return source

    def fetch(self, *folders):
        places = ["--manifest", self.manifest, "--to", self.downloads, "--base-url", self.url]
        return fetch_corpora.main([*folders, *map(str, places)])

    def fetched(self):
        files = (path for path in self.downloads.rglob("*") if path.is_file())
        return {path.relative_to(self.downloads).as_posix(): path.read_bytes() for path in files}


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture
def origin(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    handler = functools.partial(QuietHandler, directory=tmp_path / "served")
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield Origin(tmp_path, f"http://127.0.0.1:{server.server_port}")
        server.shutdown()


def write_zip(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)


def test_every_kind_of_origin_is_fetched(origin):
    origin.publish("a/plain", b"plain", "deep/er/name")
    origin.publish("a/chinese.txt", b"not ASCII", "三国 演义.txt")
    origin.publish("b/short", b"short commit", "short", commit="e6ddb7c")
    write_zip(origin.publish("b/novel", b"zipped", "novel.zip"), {"notes": "", "novel": "zipped"})
    origin.publish("b/cut", b"first", "long.gz").write_bytes(gzip.compress(b"first, second"))
    assert origin.fetch() == 0
    assert origin.fetched() == {
        "b/cut": b"first",
        "a/plain": b"plain",
        "a/chinese.txt": b"not ASCII",
        "b/short": b"short commit",
        "b/novel": b"zipped",
    }


@pytest.mark.parametrize(
    ("path", "spoil", "cause"),
    [
        ("bad", lambda source: source.write_bytes(b"other"), "wrong checksum"),
        ("bad", lambda source: source.unlink(), "404"),
        ("bad.zip", lambda source: source.write_bytes(b"other"), "not a zip file"),
        ("bad.zip", lambda source: write_zip(source, {"other": ""}), "no member named bad"),
    ],
)
def test_a_bad_download_is_named_and_the_rest_go_on(origin, capsys, path, spoil, cause):
    spoil(origin.publish("a/bad", b"right", path))
    origin.publish("a/good", b"good", "good")
    assert origin.fetch() == 1
    assert origin.fetched() == {"a/good": b"good"}
    (message,) = capsys.readouterr().err.splitlines()
    assert message.startswith("a/bad: ") and cause in message


def test_only_damaged_files_are_downloaded_again(origin):
    kept = origin.publish("a/kept", b"kept", "kept")
    origin.publish("a/damaged", b"whole", "damaged")
    origin.fetch()
    kept.unlink()
    (origin.downloads / "a/damaged").write_bytes(b"who")
    assert origin.fetch() == 0
    assert origin.fetched() == {"a/kept": b"kept", "a/damaged": b"whole"}


def test_an_r_data_file_is_skipped_and_says_so(origin, capsys):
    origin.publish("a/song.txt", b"012", "data/song.rda")
    assert origin.fetch() == 0
    assert origin.fetched() == {}
    assert "a/song.txt: skipped" in capsys.readouterr().out


def test_folders_can_be_chosen(origin, capsys):
    origin.publish("a/one", b"1", "one")
    origin.publish("b/two", b"2", "two")
    assert origin.fetch("b") == 0
    assert origin.fetched() == {"b/two": b"2"}
    with pytest.raises(SystemExit):
        origin.fetch("c")
    assert "choose from a, b" in capsys.readouterr().err


def test_the_manifest_describes_the_public_files():
    public = fetch_corpora.CORPORA.parent.parent / "shared"
    if not public.is_dir():
        pytest.skip("the public corpora are not beside the repository")
    entries = fetch_corpora.read_manifest(MANIFEST)
    paths = [
        *public.glob("corpora/*/*"),
        *public.glob("files/*/*"),
        # The other two are not as their repositories have them.
        *(path for path in public.glob("jpeg/*.jpg") if path.stem not in ("iphone", "scan-colour")),
    ]
    files = {f"{path.parent.name}/{path.name}": path for path in paths}
    assert {entry.file for entry in entries} == set(files)
    for entry in entries:
        assert fetch_corpora.matches(entry, files[entry.file].read_bytes()), entry.file
