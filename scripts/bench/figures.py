"""What a scenario is given, and what it reports."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from bench import tables
from bench.process import BenchmarkError


@dataclass(frozen=True)
class Setup:
    corpora: Path
    releases: Sequence[Path]
    levels: Sequence[str]
    scale: float
    baseline: Path | None
    package: Sequence[str] = ()  # its name, and its versions

    def scaled(self, size: int) -> int:
        return max(1, round(size * self.scale))

    def files_in(self, name: str) -> list[Path]:
        folder = (self.corpora / name).resolve()
        if not (paths := sorted(path for path in folder.rglob("*") if path.is_file())):
            raise BenchmarkError(f"{folder}: no files there")
        return paths

    def text(self, size: int) -> bytes:
        path = self.corpora / "large" / "dickens"
        with path.open("rb") as file:
            text = file.read(size)
        if len(text) < size:
            raise BenchmarkError(f"{path}: this needs {size:,} bytes of text")
        return text


@dataclass(frozen=True)
class Figure:
    """One number, the measurements that it comes from, and its target if it has one."""

    name: str
    value: float
    basis: str = ""
    at_least: float | None = None
    at_most: float | None = None

    @property
    def target(self) -> str:
        if self.at_least is not None:
            return f"at least {self.at_least:g}: {_verdict(self.value >= self.at_least)}"
        if self.at_most is not None:
            return f"at most {self.at_most:g}: {_verdict(self.value <= self.at_most)}"
        return ""

    @property
    def row(self) -> list[str]:
        value = f"{self.value:,}" if isinstance(self.value, int) else f"{self.value:.4g}"
        return [self.name, self.basis, self.target, value]


def _verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def ratio(name: str, measured: float, baseline: float, unit: str, **target: float) -> Figure:
    digits = 2 if isinstance(measured, float) else 0
    basis = f"{measured:,.{digits}f} against {baseline:,.{digits}f} {unit}"
    return Figure(name, measured / baseline, basis, **target)


def table(figures: Sequence[Figure]) -> str:
    header = ["Figure", "From", "Target", "Value"]
    return tables.table(header, (figure.row for figure in figures), text_columns=3)
