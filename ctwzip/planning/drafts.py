"""Settle a whole stream's plan by trial, and make its symbols."""

import math
from typing import NamedTuple

from ctwzip.arrays import Symbols
from ctwzip.blocks.plan import STORE, Plan
from ctwzip.common import KIB, MIB, Geometry
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.recipe import TEXT_KINDS, Kind, Term
from ctwzip.planning import candidates
from ctwzip.planning.stock import Speciality, specialised
from ctwzip.planning.trials import Entry, Sample, excerpts, winner
from ctwzip.planning.words import Dictionary, choose_codes, count_words
from ctwzip.transforms.catalogue import TRANSFORMS, TransformNumber

_WORTH_A_TRIAL = {Level.FAST: 768 * KIB, Level.DEFAULT: 128 * KIB, Level.BEST: 128 * KIB}
_TRIAL_SHARE = {Level.FAST: 1 / 64, Level.DEFAULT: 1 / 16, Level.BEST: 1 / 16}
_MIN_TRIAL, _MAX_TRIAL = 16 * KIB, 128 * KIB
_DOUBT, _MOST_DOUBT = 0.002, 0.01  # the share by which a rival must win

_MAPS, _REFINING = (Term.parse("b1"), Term.parse("last:ffffff")), 1 / 32
_GAIN_FROM_MAPS = (*TEXT_KINDS, Kind.BINARY, Kind.X86)  # about 0.2%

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


class Draft(NamedTuple):
    """A stream that is ready for its forest."""

    plan: Plan
    symbols: Symbols


def draft(plan: Plan, data: Symbols, level: Level) -> Draft:
    """`plan` is the first guess, which stands for a short stream."""
    symbols = TRANSFORMS[plan.transform].apply(data, plan.geometry)
    is_short = len(data) < _WORTH_A_TRIAL[level] and (plan.is_primed or not plan.carried)
    if plan == STORE or is_short:
        return Draft(plan, symbols)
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
    dictionary = dictionary_for(plan, symbols, level, _LONG_TEXT)
    if dictionary:
        plans.append(words_plan(plan, level, dictionary))
        entries.append(_words_entry(plans[-1], level, dictionary, excerpt))
    chosen = plans[winner(entries)] if len(plans) > 1 else plan
    if dictionary and chosen == plans[-1]:
        if in_codes := in_words(chosen, dictionary):
            return in_codes
        chosen = plan
    return Draft(_refined(chosen) if level == Level.BEST else chosen, symbols)


def _refined(plan: Plan) -> Plan:
    """With the final maps, which a frozen recipe lacks. They learn too slowly to win a trial."""
    if plan.carried or plan.is_primed or plan.kind not in _GAIN_FROM_MAPS:
        return plan
    recipe = plan.recipe(Level.BEST)
    rates = recipe.rates._replace(refining=_REFINING)
    return plan._replace(carried=recipe._replace(maps=_MAPS, rates=rates))


def row_of(plan: Plan) -> int:
    """The symbols in a row."""
    if plan.kind == Kind.BITMAP:
        return 8 * plan.geometry.stride
    return plan.geometry.stride if plan.kind == Kind.RECORDS else 0


def dictionary_for(plan: Plan, text: Symbols, level: Level, least: int) -> Dictionary | None:
    """The text's frequent words, if it has `least` bytes and they make up much of it."""
    is_text = plan.kind in (Kind.PROSE, Kind.SOURCE) and plan.transform in _WITH_WORDS
    if not is_text or plan.is_primed or len(text) < least:
        return None
    counted = count_words(text)
    if counted.coverage < _LEAST_COVERAGE:
        return None
    return choose_codes(counted, excerpts(text, _STUDIED_IF_FAST) if level == Level.FAST else None)


def words_plan(plan: Plan, level: Level, dictionary: Dictionary) -> Plan:
    return specialised(
        Speciality.WORDS, level, _WITH_WORDS[plan.transform], Geometry(dictionary.first_lead)
    )


def in_words(plan: Plan, dictionary: Dictionary) -> Draft | None:
    symbols = dictionary.substitute(dictionary.text)
    return Draft(plan, symbols) if len(symbols) < len(dictionary.text) else None


def _words_entry(plan: Plan, level: Level, dictionary: Dictionary, excerpt: Symbols) -> Entry:
    listed = len(dictionary.listed)
    symbols = dictionary.substitute(excerpt)[listed:]
    total = len(symbols) * len(dictionary.text) / len(excerpt)
    handicap = _FLATTERY * math.sqrt(MIB / len(dictionary.text))
    sample = Sample.of_symbols(plan, level, symbols, total)
    return Entry(sample, handicap, _BITS_IN_LISTED_BYTE * listed)
