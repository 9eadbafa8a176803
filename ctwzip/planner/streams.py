"""Settle a whole stream's transform and recipe by trial, then its table, strands and tree."""

import math
from typing import NamedTuple

import numpy as np

from ctwzip.models.forest.decomposition import Decomposition
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.priming import Dictionary
from ctwzip.models.forest.recipe import TEXT_KINDS, Kind, Term
from ctwzip.planner import candidates
from ctwzip.planner.decompositions import fitted_decomposition
from ctwzip.planner.presets import Preset, preset_plan
from ctwzip.planner.race import Sample, Trial, excerpts, race
from ctwzip.planner.tables import method_for, primed_method, table_bits_for
from ctwzip.planner.vocabulary import Vocabulary, choose_codes, count_words
from ctwzip.runtime.arrays import Geometry, Symbols, count_symbols
from ctwzip.runtime.units import KIB, MIB
from ctwzip.transforms.registry import TRANSFORMS, TransformNumber
from ctwzip.wire.carried import RATE_STEPS, rate_of, step_of
from ctwzip.wire.method import Method
from ctwzip.wire.stream import STORE, Plan, Stream

_WORTH_A_TRIAL = {Level.FAST: 768 * KIB, Level.DEFAULT: 128 * KIB, Level.BEST: 128 * KIB}
_SAMPLE_SHARE = {Level.FAST: 64, Level.DEFAULT: 32, Level.BEST: 16}
_MIN_SAMPLE = 8 * KIB
_MAX_SAMPLE = {Level.FAST: 64 * KIB, Level.DEFAULT: 64 * KIB, Level.BEST: 128 * KIB}

_APMS, _APM_RATE = (Term.parse("b1"), Term.parse("last:ffffff")), 1 / 32
_GAIN_FROM_APMS = (*TEXT_KINDS, Kind.BINARY, Kind.X86)  # about 0.2%

# Guesses save time only where matches are mostly right, and time matters only in long streams.
_WORTH_HURRYING = 3 * MIB // 2
_LIKELY = 144  # in 256ths
_SMALL_ERROR = 1 / 64
_SOONER_SURE = 10  # steps of the rate
_REPETITIVE = (Kind.SOURCE, Kind.TABLE, Kind.BINARY)
_EASY_IF_REPETITIVE, _EASY = 2.5, 1.75  # bits a symbol, on a sample

# In a shorter text, codes cost more than they save, so its words are not even counted.
_LONG_TEXT = {Level.FAST: MIB, Level.DEFAULT: 2 * MIB, Level.BEST: 4 * MIB}
_HARD_TEXT = 1.9  # bits a character, on a sample. In easier text, codes hide what repeats.
_LEAST_COVERAGE = 0.4
_STUDIED_IF_FAST = 3 * MIB
# A sample flatters codes, as plain text is still learning its spellings. By this much at 1 MiB:
_FLATTERY = 0.14
_WITH_WORDS = {
    TransformNumber.NONE: TransformNumber.WORDS,
    TransformNumber.UTF16_LE: TransformNumber.WORDS_UTF16_LE,
    TransformNumber.UTF16_BE: TransformNumber.WORDS_UTF16_BE,
}

# A second strand saves a quarter of the time, and two more a further eighth, but each misses some
# of what the others know.
_LONG = 2 * MIB
_STRANDS_WHEN_LONG = {Level.FAST: 4, Level.DEFAULT: 2, Level.BEST: 2}
# What these have lately seen matters most, so a second strand costs them 1.5% or more.
_WHOLE_AT_BEST = (Kind.PROSE, Kind.SOURCE, Kind.X86)

_WORTH_A_FITTED_TREE = 16 * KIB
# A tree is fitted to the last few symbols, which are not the contexts that matter in these.
_MAY_BE_ILL_FITTED = (Kind.TABLE, Kind.RECORDS, Kind.SAMPLES)
_LEAST_GAIN_FROM_FITTING = 0.001  # A fitted tree mostly takes more decisions.


class Candidate(NamedTuple):
    """A stream that is ready for its forest."""

    plan: Plan
    symbols: Symbols


def best_candidate(plan: Plan, data: Symbols, level: Level) -> Candidate:
    """`plan` is the first choice, which stands for a short stream."""
    symbols = TRANSFORMS[plan.transform].apply(data, plan.geometry)
    is_short = len(data) < _WORTH_A_TRIAL[level]
    if plan == STORE or (is_short and (plan.is_primed or not plan.carried)):
        return Candidate(plan, symbols)
    excerpt = _excerpt(plan, symbols, level)
    rivals = candidates.rivals(plan, excerpt, level, is_short)
    if plan.is_primed:
        rivals = list(dict.fromkeys([plan, *(each._replace(is_primed=True) for each in rivals)]))
    may_hurry = level != Level.BEST and len(symbols) >= _WORTH_HURRYING and not plan.is_primed
    # Even with one recipe, a trial tells whether the stream is easy.
    if len(rivals) == 1 and not (may_hurry and plan.kind in _REPETITIVE):
        return Candidate(_with_apms(rivals[0], level), symbols)

    winner, trial, bits = _race_rivals(rivals, level, excerpt, len(symbols))
    is_hard = bits * len(excerpt) > _HARD_TEXT * _characters_in(excerpt)
    if is_hard and (words := _words_if_better(plan, symbols, level, excerpt, trial)):
        return words
    if may_hurry and bits < (_EASY_IF_REPETITIVE if plan.kind in _REPETITIVE else _EASY):
        return Candidate(_quicker(winner, level), symbols)
    return Candidate(_with_apms(winner, level), symbols)


def _excerpt(plan: Plan, symbols: Symbols, level: Level) -> Symbols:
    length = min(max(len(symbols) // _SAMPLE_SHARE[level], _MIN_SAMPLE), _MAX_SAMPLE[level])
    return excerpts(symbols, length, row_of(plan))


def _race_rivals(
    plans: list[Plan], level: Level, excerpt: Symbols, count: int
) -> tuple[Plan, Trial, float]:
    """The winner, its trial, and its bits for each of the stream's `count` symbols."""
    trials = [Trial(Sample.of_symbols(each, level, excerpt, count)) for each in plans]
    place, forecast = race(trials)
    # No trial knows the dictionary, so its plan stays unless it is clearly behind.
    if plans[0].is_primed and not trials[0].forecast().is_behind(trials[place].forecast()):
        place = 0
    return plans[place], trials[place], forecast.bits / count


def stream_for(candidate: Candidate, size: int, method: Method) -> Stream:
    """Its header, as far as the planner has a say: the table, the strands and the tree."""
    level, table_bits, (plan, symbols) = method.level, method.table_bits, candidate
    if plan.carried and not plan.is_primed:
        table_bits = min(table_bits, table_bits_for(level, size))
    stream = Stream(level, plan, size, table_bits)
    if len(symbols) >= _LONG and not (level == Level.BEST and plan.kind in _WHOLE_AT_BEST):
        stream = stream._replace(strands=_STRANDS_WHEN_LONG[level])
    if plan != STORE and not plan.is_primed:
        stream = stream._replace(decomposition=tree_for(plan, symbols, level))
    return stream


def tree_for(plan: Plan, symbols: Symbols, level: Level) -> Decomposition:
    """The fitted one, unless the stream is short, or a trial at `--best` shows no gain from it."""
    if len(symbols) < _WORTH_A_FITTED_TREE:
        return Decomposition.balanced(count_symbols(symbols), plan.order)
    fitted = fitted_decomposition(symbols, plan.order, level)
    if level != Level.BEST or plan.kind not in _MAY_BE_ILL_FITTED:
        return fitted
    # Two trees differ by a few parts in a thousand, so the trials run over all of the sample.
    sample = Sample.of_symbols(plan, level, _excerpt(plan, symbols, level), len(symbols))
    balanced = Decomposition.balanced(count_symbols(symbols), plan.order)
    own, usual = (Trial(sample.with_tree(tree)).forecast().bits for tree in (fitted, balanced))
    return fitted if own < (1 - _LEAST_GAIN_FROM_FITTING) * usual else balanced


def method_of_block(
    asked: Method, size: int, plans: list[Plan], dictionary: Dictionary | None
) -> Method:
    if dictionary and any(plan.is_primed for plan in plans):
        return primed_method(asked.level, size, len(dictionary.symbols))
    return method_for(asked, size, is_plain=not any(plan.transform for plan in plans))


def _quicker(plan: Plan, level: Level) -> Plan:
    """For a long stream that is easy to predict. The mixer skips small errors, and the forest
    guesses. A level that cannot guess trusts its matcher sooner instead.
    """
    recipe, likely = plan.recipe(level), _LIKELY
    rates = recipe.rates._replace(error_threshold=max(recipe.rates.error_threshold, _SMALL_ERROR))
    if not level.shape.can_guess:
        step = min(step_of("sure", rates.sure) + _SOONER_SURE, RATE_STEPS["sure"][-1])
        rates, likely = rates._replace(sure=rate_of("sure", step)), 0
    return plan._replace(carried=recipe._replace(rates=rates), likely=likely)


def _with_apms(plan: Plan, level: Level) -> Plan:
    """`--best` adds the APMs that a frozen recipe lacks. They learn too slowly to win a trial."""
    if level != Level.BEST or plan.carried or plan.is_primed or plan.kind not in _GAIN_FROM_APMS:
        return plan
    recipe = plan.recipe(level)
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


def _characters_in(utf8: Symbols) -> int:
    return int(np.count_nonzero(utf8 & 0xC0 != 0x80))


def _words_if_better(
    plan: Plan, text: Symbols, level: Level, excerpt: Symbols, plain: Trial
) -> Candidate | None:
    if not (vocabulary := vocabulary_for(plan, text, level, _LONG_TEXT[level])):
        return None
    plan, listed = words_plan(plan, level, vocabulary), len(vocabulary.listed)
    symbols = vocabulary.substitute(excerpt)[listed:]
    flattery = 1 + _FLATTERY * math.sqrt(MIB / len(text))
    total = listed + flattery * len(symbols) * len(text) / len(excerpt)
    place, _ = race([plain, Trial(Sample.of_symbols(plan, level, symbols, total))])
    return in_words(plan, vocabulary) if place else None
