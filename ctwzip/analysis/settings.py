"""The options of an analysis: what they default to, and which go together."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypedDict, get_args

from ctwzip.analysis.alphabets import Alphabet, parse_alphabet
from ctwzip.analysis.results import Symbol
from ctwzip.archive import DEFAULT_BLOCK_SIZE
from ctwzip.blocks import Method

if TYPE_CHECKING:
    from numpy.typing import NDArray

DEFAULT_DEPTH = 10
MAX_DEPTH = 10_000

Kind = Literal["bytes", "bits", "chars", "tokens", "fasta"]
Past = Literal["zeros", "data"]
# A profile has the same model as stats. With a reference, either one is "score".
Task = Literal["stats", "score", "compare", "tree"]
Data: TypeAlias = "bytes | bytearray | memoryview | str | Sequence[int] | NDArray[Any]"

TEXT_KINDS = ("chars", "tokens", "fasta")


class TreeOptions(TypedDict, total=False):
    """The keywords of every analysis. None is the same as leaving one out."""

    symbols: Kind | None
    alphabet: Alphabet | None
    depth: int | None
    stop_prior: float | None
    past: Past | None
    encoding: str | None
    memory_limit: int | None


class Options(TreeOptions, total=False):
    """With these, the compressor's own model is chosen for bytes."""

    model: str | None
    level: int | None
    block_size: int | None
    threads: int | None


@dataclass(frozen=True)
class Settings:
    symbols: str  # a Kind, or "integers"
    alphabet: tuple[Symbol, ...] | None
    depth: int
    stop_prior: float | None
    past: Past
    encoding: str | None
    memory_limit: int | None
    method: Method | None  # the compressor's, where it takes part
    block_size: int
    threads: int | None

    @property
    def skipped(self) -> int:
        """How many symbols at the start of a record are context only."""
        return self.depth if self.past == "data" else 0

    @property
    def has_records(self) -> bool:
        """If not, a sequence carries on from the end of its reference."""
        return self.symbols == "fasta"


def settle(task: Task, default_kind: str, options: Options | TreeOptions) -> Settings:
    """Fill in the defaults. Raises ValueError for options that make no sense together."""
    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    for name in given.keys() - (TreeOptions if task == "tree" else Options).__optional_keys__:
        raise TypeError(f"unexpected keyword argument {name!r}")
    if "symbols" in given and default_kind == "integers":
        raise ValueError("the values of an array are its symbols: leave out `symbols`")
    _check_values(given)
    kind = given.get("symbols", default_kind)
    if "encoding" in given and kind not in TEXT_KINDS:
        raise ValueError("--encoding needs --symbols chars, tokens or fasta")
    return Settings(
        symbols=kind,
        alphabet=parse_alphabet(given.get("alphabet"), kind),
        depth=operator.index(given.get("depth", DEFAULT_DEPTH)),
        stop_prior=given.get("stop_prior"),
        past=given.get("past", "zeros"),
        encoding=given.get("encoding"),
        memory_limit=given.get("memory_limit"),
        method=_choose_method(task, kind, given),
        block_size=given.get("block_size", DEFAULT_BLOCK_SIZE),
        threads=given.get("threads"),
    )


def _check_values(given: dict[str, Any]) -> None:
    for name, choices in (("symbols", get_args(Kind)), ("past", get_args(Past))):
        if name in given and given[name] not in choices:
            raise ValueError(f"{name} must be one of {', '.join(choices)}, not {given[name]!r}")
    if given.get("depth", 0) not in range(MAX_DEPTH + 1):
        raise ValueError(f"depth must be from 0 to {MAX_DEPTH}, not {given['depth']!r}")
    if "stop_prior" in given and not 0 < given["stop_prior"] < 1:
        raise ValueError(f"the stop prior must be above 0 and below 1, not {given['stop_prior']}")
    try:
        "".encode(given.get("encoding", "ascii"))
    except (LookupError, UnicodeError):
        raise ValueError(f"--encoding {given['encoding']!r} is not a known text encoding") from None


def _choose_method(task: Task, kind: str, given: dict[str, Any]) -> Method | None:
    if task == "tree":
        return None
    if kind != "bytes":
        # The classic model is exact CTW too, so asking for it contradicts nothing.
        if "level" in given or given.get("model", "classic") != "classic":
            raise ValueError(f"{kind} are modelled by exact CTW; levels and --model are for bytes")
        return None
    model, depth = given.get("model", "forest"), given.get("depth")
    if task == "score" and model == "classic":
        raise ValueError(
            "only the forest can start from a reference; --symbols bits is the classic model"
            " with exact arithmetic, and can"
        )
    if task == "compare":
        depth = depth if model == "classic" else None
    elif given.keys() & {"alphabet", "stop_prior"} or given.get("past") == "data":
        raise ValueError(
            "--alphabet, --stop-prior and --past need --symbols bits, chars, tokens or fasta:"
            " bytes are measured by the compressor's model"
        )
    elif depth is not None and model == "forest":
        raise ValueError("--depth needs --model classic, or --symbols bits, chars, tokens or fasta")
    return Method.from_options(model, given.get("level"), depth)
