"""Code each token as whether it was the matcher's guess, and what it was if not."""

from ctwzip.arrays import Symbols
from ctwzip.jit import inline
from ctwzip.transforms.wrappers import topics
from ctwzip.transforms.wrappers.deflate.alphabet import MAX_DISTANCE, MIN_MATCH, ODD_MAX_MATCH
from ctwzip.transforms.wrappers.deflate.matcher import Habits, Matcher, accept, guess, ranked
from ctwzip.transforms.wrappers.deflate.tokens import bytes_in, mark, token_at
from ctwzip.transforms.wrappers.notes import Pad, code_flag, code_near, code_number

IMPOSSIBLE = -1


@inline
def code_token(
    pad: Pad,
    matcher: Matcher,
    habits: Habits,
    plain: Symbols,
    marks: Symbols,
    at: int,
    missed: bool,
) -> tuple[int, bool]:
    """Mark the token that starts here. Returns its bytes, or IMPOSSIBLE, and whether it missed."""
    true_length, true_distance = token_at(marks, at)
    found, found_distance, gain = guess(matcher, habits, plain, at)
    length, distance = (0, 0) if gain else (found, found_distance)
    case = _case(found, found_distance, gain)
    topic = topics.MISS + (1 + 2 * case + missed if habits.is_erratic else 0)
    missed = code_flag(pad, topic, (true_length, true_distance) != (length, distance))
    if missed and length and code_flag(pad, topics.IS_LITERAL + case, true_length == 0):
        length = 0
    elif missed:
        length = code_near(pad, topics.LENGTH + case, found, true_length)
        size = bytes_in(length)
        if not MIN_MATCH <= length <= ODD_MAX_MATCH or at + size > len(plain):
            return IMPOSSIBLE, missed
        rank, steps = 0, matcher.steps
        if true_length:  # Only the encoder knows it, so its walk does not count.
            rank, matcher.steps = ranked(matcher, plain, at, size, 0, true_distance)[0], steps
        relation = 0 if length < found else 1 if length > found else 2 if gain else 3
        rank = code_number(pad, topics.RANK + 2 * relation + (length == MIN_MATCH), rank)
        if rank:
            distance = ranked(matcher, plain, at, size, rank, 0)[1]
        else:
            distance = 1 + code_number(pad, topics.DISTANCE, true_distance - 1)
        if not 1 <= distance <= min(at, MAX_DISTANCE):
            return IMPOSSIBLE, missed
    mark(marks, at, length, distance)
    accept(matcher, habits, at, bytes_in(length))
    return bytes_in(length), missed


@inline
def _case(length: int, distance: int, gain: int) -> int:
    size = min(length, 8) + (length >= 12) + (length >= 16) + (length >= 32) + (length >= 258)
    nearness = (distance > 64) + (distance > 1024) + (distance > 8192)
    return (size * 4 + nearness) * 4 + min(gain, 3)
