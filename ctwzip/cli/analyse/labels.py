"""Contexts and the odds of symbols, written for people to read."""

import heapq
from dataclasses import dataclass

from ctwzip.analysis import TreeAnalysis
from ctwzip.analysis.alphabets import NUCLEOTIDES
from ctwzip.analysis.results import Context, Symbol
from ctwzip.cli.analyse import fitting
from ctwzip.cli.messages import escape

MOST_PROBABILITIES = 5
_LONGEST_SYMBOL = 20
_THEN = " → "


@dataclass(frozen=True)
class Labels:
    """Words and text read oldest first. Digits and bases keep the order of the literature."""

    is_oldest_first: bool

    @classmethod
    def of(cls, analysis: TreeAnalysis) -> "Labels":
        is_spelled = isinstance(next(iter(analysis.leaves)), str)
        letters = {str(each).upper() for each in analysis.alphabet if str(each).isalpha()}
        return cls(not (is_spelled and letters <= NUCLEOTIDES | {"N"}))

    @property
    def direction(self) -> str:
        return "oldest first" if self.is_oldest_first else "most recent first"

    def context(self, context: Context, room: int) -> str:
        """What is cut is the recent end, which the nodes above it show."""
        if not context:
            return "(root)"
        if self.is_oldest_first:
            return fitting.clip(_spell(context[::-1]), room)
        return fitting.clip_start(_spell(context), room)


def symbol(name: Symbol) -> str:
    return fitting.clip(_spell((name,)), _LONGEST_SYMBOL)


def odds(probabilities: dict[Symbol, float], alphabet_size: int, room: int) -> list[str]:
    """Lines with all of a small alphabet, in order, or one with the likeliest of a larger one."""
    if not probabilities:
        return [f"(each: {1 / alphabet_size:.3g})"]
    is_small = alphabet_size <= MOST_PROBABILITIES
    likeliest = heapq.nlargest(MOST_PROBABILITIES - 1, probabilities, probabilities.__getitem__)
    shown = list(probabilities) if is_small else likeliest
    entries = [f"{symbol(each)}: {probabilities[each]:.3f}" for each in shown]
    if is_small:
        return list(fitting.fold(entries, indent="", joint=fitting.GAP, room=room))
    rest = 1 - sum(probabilities[each] for each in shown)
    line = fitting.GAP.join([*entries, f"(others: {rest:.3f})"])
    while fitting.width(line) > room and entries:
        line = fitting.GAP.join(entries) + " …"
        entries.pop()
    return [line]


def _spell(symbols: Context) -> str:
    if isinstance(symbols, str):
        return escape(symbols)
    values = [each for each in symbols if isinstance(each, int)]
    if not values:
        return escape(_THEN.join(map(str, symbols)))
    start_mark = "".join(each for each in symbols if isinstance(each, str))
    return start_mark + repr(bytes(values)).removeprefix("b")
