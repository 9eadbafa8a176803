"""Choose the words of a text that get codes, and which code each gets."""

import string
from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.planner import word_scan
from ctwzip.planner.word_scan import Slots
from ctwzip.runtime.arrays import SYMBOLS, Symbols, count_symbols, read_only
from ctwzip.runtime.units import MIB
from ctwzip.transforms.words import FLAGS, WordGroup, pack_list

_LETTERS = [*range(0x80, SYMBOLS), *string.ascii_letters.encode()]  # what codes are made of
_RARE = 1 / 2000  # a byte that is no commoner than this may start codes, and be escaped
_MOST_FIRSTS = 128
_SHORT_SHARE = 3 / 8  # of the first symbols, those that are whole codes
_GROUP = 128  # words under each of the others
_LARGEST_CLASS = 3 * _GROUP
_LEAST_USES = 8

SlotNumbers = NDArray[np.intp]  # among the slots

_ROUNDS = 4
_SCALE = 8  # steps to a unit of weight, and to a bit


class WordCounts(NamedTuple):
    """What codes could do for a text. It is quick to take."""

    text: Symbols
    slots: Slots
    firsts: list[int]  # the symbols that codes may start with
    short_codes: int  # how many of those are whole codes
    common: SlotNumbers  # the words that would get codes, the commonest first
    coverage: float  # the share of the text's bytes that lie in those


class Vocabulary(NamedTuple):
    """The words of one text. It can put codes in that text or in any other."""

    text: Symbols
    slots: Slots
    listed: bytes
    escaped: NDArray[np.bool_]  # the bytes that no longer stand for themselves
    first_lead: int  # codes of two symbols start with this one or a higher

    def substitute(self, text: Symbols) -> Symbols:
        """The list, and then `text` in codes."""
        # No byte takes more than three symbols, and only the pages that are written take memory.
        symbols = np.empty(len(self.listed) + 3 * len(text) + 1, np.uint8)
        symbols[: len(self.listed)] = np.frombuffer(self.listed, np.uint8)
        end = word_scan.substitute(
            read_only(text),
            read_only(self.text),
            self.slots,
            self.escaped,
            symbols,
            len(self.listed),
        )
        return symbols[:end]


def count_words(text: Symbols) -> WordCounts:
    slots, firsts = word_scan.count_uses(read_only(text)), _spare_letters(text)
    short_codes = int(_SHORT_SHARE * len(firsts))
    common = np.flatnonzero(slots["uses"] >= _LEAST_USES)
    uses = slots["uses"][common].astype(np.int64)
    order = np.argsort(-uses, kind="stable")[: short_codes + (len(firsts) - short_codes) * _GROUP]
    covered = int((uses[order] * slots["length"][common[order]]).sum())
    return WordCounts(text, slots, firsts, short_codes, common[order], covered / len(text))


def choose_codes(counts: WordCounts, studied: Symbols | None = None) -> Vocabulary:
    """Words are grouped by how they are used in the whole text, or in a `studied` part."""
    text, slots, firsts, short_codes, common, _ = counts
    slots["rank"][common] = 1 + np.arange(len(common))
    words, parts = _spelled(text, slots, common), []
    neighbours = word_scan.count_neighbours(read_only(text if studied is None else studied), slots)[
        1:
    ]
    for tier, size in (slice(short_codes), 1), (slice(short_codes, None), _GROUP):
        classes = classes_of(neighbours[tier], _LARGEST_CLASS if size > 1 else 1)
        # In alphabetical order, a word shares its start with the one before it in the list.
        places = [
            p
            for each in classes
            for p in sorted(common[tier][each].tolist(), key=words.__getitem__)
        ]
        parts += [places[start : start + size] for start in range(0, len(places), size)]

    groups = _assign_codes(slots, dict(zip(firsts, parts, strict=False)), words, short_codes)
    return Vocabulary(
        text,
        slots,
        pack_list(groups),
        escaped=np.isin(np.arange(SYMBOLS), [*FLAGS, *firsts[: len(groups)]]),
        first_lead=next((group.first for group in groups if group.seconds), SYMBOLS),
    )


def _spare_letters(text: Symbols) -> list[int]:
    sample = text[:: 1 + 2 * (len(text) // MIB)]
    counts = count_symbols(sample)
    rarest = sorted(_LETTERS, key=counts.__getitem__)[:_MOST_FIRSTS]
    return sorted(symbol for symbol in rarest if counts[symbol] <= _RARE * len(sample))


def _spelled(text: Symbols, slots: Slots, places: SlotNumbers) -> dict[int, bytes]:
    spans = zip(slots["start"][places].tolist(), slots["length"][places].tolist(), strict=True)
    words = (bytes(text.data[start : start + length]).lower() for start, length in spans)
    return dict(zip(places.tolist(), words, strict=True))


def _assign_codes(
    slots: Slots, parts: dict[int, list[int]], words: dict[int, bytes], short_codes: int
) -> list[WordGroup]:
    """A frequent symbol takes few decisions, so a group's frequent words end with such symbols."""
    weights = Counter({first: int(slots["uses"][part].sum()) for first, part in parts.items()})
    by_weight = np.array(sorted(_LETTERS, key=lambda symbol: -weights[symbol]), np.uint8)
    groups: list[WordGroup] = []
    for first, part in parts.items():
        is_short = len(groups) < short_codes
        seconds = by_weight[np.argsort(np.argsort(slots["rank"][part]))]
        slots["code_length"][part] = 1 if is_short else 2
        slots["code"][part, 0], slots["code"][part, 1] = first, seconds
        groups.append(
            WordGroup(first, b"" if is_short else seconds.tobytes(), [words[p] for p in part])
        )
    return groups


def classes_of(neighbours: NDArray[np.int32], largest: int) -> list[NDArray[np.intp]]:
    """Divide the words into classes of at most `largest`, where their neighbours differ enough.

    Where the words under one symbol are used alike, as verbs are, that symbol is easier to predict
    and says more about what follows. All sums are of small whole numbers, so machines agree.
    """
    uses = np.maximum(neighbours.sum(axis=1, keepdims=True), 1)
    # A frequent word counts for more, but not in proportion.
    profiles = np.rint(neighbours * (_SCALE / np.sqrt(uses))).astype(np.float32)
    pending, classes = [np.arange(len(profiles))], []
    while pending:
        members = pending.pop()
        side = _divide(profiles[members]) if len(members) > largest else None
        if side is not None and side.any() and not side.all():
            pending += [members[side], members[~side]]
        else:
            classes.append(members)
    return classes


def _divide(profiles: NDArray[np.float32]) -> NDArray[np.bool_]:
    """Start from the neighbour that about half have, and move each row to the side it is like."""
    has = profiles > 0
    side: NDArray[np.bool_] = has[:, np.argmin(abs(2 * has.sum(axis=0) - len(profiles)))]
    everyone = profiles.sum(axis=0)
    for _ in range(_ROUNDS):
        one = np.einsum("i,ij->j", side.astype(np.float32), profiles)
        side = np.einsum("ij,j->i", profiles, _log_shares(one) - _log_shares(everyone - one)) > 0
    return side


def _log_shares(counts: NDArray[np.float32]) -> NDArray[np.float32]:
    smoothed = counts.astype(np.float64) + _SCALE
    fractions, exponents = np.frexp(smoothed / smoothed.sum())
    return np.asarray(np.rint(_SCALE * (exponents + 2 * fractions)), np.float32)
