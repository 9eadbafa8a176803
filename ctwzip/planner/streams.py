"""Settle a whole stream's transform and recipe by trial, then its table, strands and tree."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.models.forest.decomposition import Decomposition
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.model import DECISIONS_IN_BUCKET
from ctwzip.models.forest.priming import Dictionary
from ctwzip.models.forest.recipe import TEXT_KINDS, Kind, Term
from ctwzip.planner import candidates
from ctwzip.planner.presets import Preset, preset_plan
from ctwzip.planner.race import Entry, Sample, excerpts, winner
from ctwzip.planner.tables import method_for, primed_method, table_bits_for
from ctwzip.planner.vocabulary import Vocabulary, choose_codes, count_words
from ctwzip.runtime.arrays import Geometry, Symbols, count_symbols
from ctwzip.runtime.jit import kernel
from ctwzip.runtime.units import KIB, MIB
from ctwzip.transforms.registry import TRANSFORMS, TransformNumber
from ctwzip.wire.method import Method
from ctwzip.wire.stream import STORE, Plan, Stream

_WORTH_A_TRIAL = {Level.FAST: 768 * KIB, Level.DEFAULT: 128 * KIB, Level.BEST: 128 * KIB}
_TRIAL_SHARE = {Level.FAST: 1 / 64, Level.DEFAULT: 1 / 16, Level.BEST: 1 / 16}
_MIN_TRIAL, _MAX_TRIAL = 16 * KIB, 128 * KIB
_DOUBT, _MOST_DOUBT = 0.002, 0.01  # the share by which a rival must win

_APMS, _APM_RATE = (Term.parse("b1"), Term.parse("last:ffffff")), 1 / 32
_GAIN_FROM_APMS = (*TEXT_KINDS, Kind.BINARY, Kind.X86)  # about 0.2%

_WORTH_GUESSING, _LIKELY = 3 * MIB // 2, 144
_EASY_TEXT, _EASY_OTHER = 2.2, 1.75  # bits a symbol, on a sample

_LONG_TEXT = MIB
_LEAST_COVERAGE = 0.4
_STUDIED_IF_FAST = 3 * MIB
# A sample flatters codes, as plain text is still learning its spellings. By this much at 1 MiB:
_FLATTERY = 0.1
_BITS_IN_LISTED_BYTE = 4
_WITH_WORDS = {
    TransformNumber.NONE: TransformNumber.WORDS,
    TransformNumber.UTF16_LE: TransformNumber.WORDS_UTF16_LE,
    TransformNumber.UTF16_BE: TransformNumber.WORDS_UTF16_BE,
}

_DECISION_TIME, _BUCKET_TIME = 2, 3
_RAREST = 1 << 16  # no leaf is taken for rarer than one in so many, which bounds the depth


# A second strand saves a quarter of the time, and two more a further eighth, but each misses some
# of what the others know.
_LONG = 2 * MIB
_STRANDS_WHEN_LONG = {Level.FAST: 4, Level.DEFAULT: 2, Level.BEST: 2}
# What these have lately seen matters most, so a second strand costs them 1.5% or more.
_WHOLE_AT_BEST = (Kind.PROSE, Kind.SOURCE, Kind.X86)
_WORTH_THE_QUICKEST_TREE = 2 * MIB


class Candidate(NamedTuple):
    """A stream that is ready for its forest."""

    plan: Plan
    symbols: Symbols


def best_candidate(plan: Plan, data: Symbols, level: Level) -> Candidate:
    """`plan` is the first guess, which stands for a short stream."""
    symbols = TRANSFORMS[plan.transform].apply(data, plan.geometry)
    is_short = len(data) < _WORTH_A_TRIAL[level] and (plan.is_primed or not plan.carried)
    if plan == STORE or is_short:
        return Candidate(plan, symbols)
    length = min(max(int(len(symbols) * _TRIAL_SHARE[level]), _MIN_TRIAL), _MAX_TRIAL)
    excerpt = excerpts(symbols, length, row_of(plan))
    rivals = candidates.rivals(plan, excerpt, level)
    plans = [plan, *(rival._replace(is_primed=plan.is_primed) for rival in rivals)]
    # A sample can mislead, the more so the less of the stream it is.
    doubt = min(_DOUBT * math.sqrt(len(symbols) / len(excerpt)), _MOST_DOUBT)
    if plan.kind == Kind.BINARY:  # It varies most along its length.
        doubt *= 2
    entries = [
        Entry(Sample.of_symbols(each, level, excerpt, len(symbols)), doubt * (each != plan))
        for each in plans
    ]
    vocabulary = vocabulary_for(plan, symbols, level, _LONG_TEXT)
    if vocabulary:
        plans.append(words_plan(plan, level, vocabulary))
        entries.append(_words_entry(plans[-1], level, vocabulary, excerpt))
    place, bits = winner(entries) if len(plans) > 1 else (0, math.inf)
    chosen = plans[place]
    if vocabulary and chosen == plans[-1]:
        if in_codes := in_words(chosen, vocabulary):
            return in_codes
        chosen = plan
    if level == Level.BEST:
        return Candidate(_with_apms(chosen), symbols)
    return Candidate(_with_guesses(chosen, plan.kind, len(symbols), bits), symbols)


def stream_for(candidate: Candidate, size: int, method: Method) -> Stream:
    """Its header, as far as the planner has a say: the table, the strands and the tree."""
    level, table_bits, (plan, symbols) = method.level, method.table_bits, candidate
    if plan.carried and not plan.is_primed:
        table_bits = min(table_bits, table_bits_for(level, size))
    stream = Stream(level, plan, size, table_bits)
    if len(symbols) >= _LONG and not (level == Level.BEST and plan.kind in _WHOLE_AT_BEST):
        stream = stream._replace(strands=_STRANDS_WHEN_LONG[level])
    has_own_tree = plan != STORE and not plan.is_primed
    if level == Level.FAST and has_own_tree and len(symbols) >= _WORTH_THE_QUICKEST_TREE:
        stream = stream._replace(decomposition=quickest(count_symbols(symbols), plan.order))
    return stream


def method_of_block(
    asked: Method, size: int, plans: list[Plan], dictionary: Dictionary | None
) -> Method:
    if dictionary and any(plan.is_primed for plan in plans):
        return primed_method(asked.level, size, len(dictionary.symbols))
    return method_for(asked, size, is_plain=not any(plan.transform for plan in plans))


def _with_guesses(plan: Plan, content: Kind, count: int, bits: float) -> Plan:
    """They save time only where matches are mostly right, and time matters only in long streams."""
    most = _EASY_TEXT if content in (Kind.SOURCE, Kind.TABLE) else _EASY_OTHER
    is_worth_it = count >= _WORTH_GUESSING and bits < most * count and not plan.is_primed
    return plan._replace(likely=_LIKELY * is_worth_it)


def _with_apms(plan: Plan) -> Plan:
    """With the APMs, which a frozen recipe lacks. They learn too slowly to win a trial."""
    if plan.carried or plan.is_primed or plan.kind not in _GAIN_FROM_APMS:
        return plan
    recipe = plan.recipe(Level.BEST)
    rates = recipe.rates._replace(apm_rate=_APM_RATE)
    return plan._replace(carried=recipe._replace(apms=_APMS, rates=rates))


def row_of(plan: Plan) -> int:
    """The symbols in a row."""
    if plan.kind == Kind.BITMAP:
        return 8 * plan.geometry.stride
    return plan.geometry.stride if plan.kind == Kind.RECORDS else 0


def vocabulary_for(plan: Plan, text: Symbols, level: Level, least: int) -> Vocabulary | None:
    """The text's frequent words, if it has `least` bytes and they make up much of it."""
    is_text = plan.kind in (Kind.PROSE, Kind.SOURCE) and plan.transform in _WITH_WORDS
    if not is_text or plan.is_primed or len(text) < least:
        return None
    counted = count_words(text)
    if counted.coverage < _LEAST_COVERAGE:
        return None
    return choose_codes(counted, excerpts(text, _STUDIED_IF_FAST) if level == Level.FAST else None)


def words_plan(plan: Plan, level: Level, vocabulary: Vocabulary) -> Plan:
    return preset_plan(
        Preset.WORDS, level, _WITH_WORDS[plan.transform], Geometry.of_codes(vocabulary.first_lead)
    )


def in_words(plan: Plan, vocabulary: Vocabulary) -> Candidate | None:
    symbols = vocabulary.substitute(vocabulary.text)
    return Candidate(plan, symbols) if len(symbols) < len(vocabulary.text) else None


def _words_entry(plan: Plan, level: Level, vocabulary: Vocabulary, excerpt: Symbols) -> Entry:
    listed = len(vocabulary.listed)
    symbols = vocabulary.substitute(excerpt)[listed:]
    total = len(symbols) * len(vocabulary.text) / len(excerpt)
    handicap = _FLATTERY * math.sqrt(MIB / len(vocabulary.text))
    sample = Sample.of_symbols(plan, level, symbols, total)
    return Entry(sample, handicap, _BITS_IN_LISTED_BYTE * listed)


def quickest(counts: NDArray[np.int64], order: bytes) -> Decomposition:
    """The decomposition that takes a forest the least time.

    A forest pays for each decision, and again for each bucket that it fetches, which holds three.
    So the quickest tree has its frequent leaves at depths of three and six.
    """
    leaves = Decomposition.balanced(counts, order).leaves
    edges = np.cumsum([0, *np.maximum(counts[leaves], 1 + counts.sum() // _RAREST)], dtype=np.int64)
    shape = DECISIONS_IN_BUCKET, len(edges), len(edges)
    cuts = np.zeros(shape, np.int16)
    _find_cuts(edges, np.zeros(shape, np.int64), cuts)

    def walk(depth: int, start: int, end: int) -> Iterator[bool]:
        yield end - start > 1
        if end - start > 1:
            cut = int(cuts[depth % DECISIONS_IN_BUCKET, start, end])
            yield from walk(depth + 1, start, cut)
            yield from walk(depth + 1, cut, end)

    return Decomposition(leaves, list(walk(0, 0, len(leaves))))


@kernel
def _find_cuts(edges: NDArray[np.int64], times: NDArray[np.int64], cuts: NDArray[np.int16]) -> None:
    """For every run of leaves, at every depth within a bucket, from the shortest runs up."""
    for length in range(2, len(edges)):
        for start in range(len(edges) - length):
            end = start + length
            for depth in range(DECISIONS_IN_BUCKET):
                below = times[(depth + 1) % DECISIONS_IN_BUCKET]
                best, least = start + 1, below[start + 1, end]
                for cut in range(start + 2, end):
                    if below[start, cut] + below[cut, end] < least:
                        best, least = cut, below[start, cut] + below[cut, end]
                time = _DECISION_TIME + _BUCKET_TIME * (depth == 0)
                times[depth, start, end] = least + time * (edges[end] - edges[start])
                cuts[depth, start, end] = best
