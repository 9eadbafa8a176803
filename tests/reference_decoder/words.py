"""The words transform: a list of words, and items that are spelled out with it."""

from string import ascii_letters, digits

from .cursor import Cursor
from .errors import require

ESCAPE, CAPITAL, JOIN = 1, 2, 3
BEFORE_A_SPACE = {*(ascii_letters + digits + ",.;:!?").encode(), *range(128, 256)}

Group = dict[bytes, bytes]  # each word, by what follows `first` in its code


def spell_out(data: bytes) -> bytes:
    symbols = Cursor(data, "the list of words and every item are whole")
    groups = read_list(symbols)
    text = bytearray()
    while not symbols.at_end():
        join, capital = symbols.skip(JOIN), symbols.skip(CAPITAL)
        first = symbols.byte()
        require(first not in (CAPITAL, JOIN), "an item's flags are in order")
        if first in groups:
            spelling = read_code(symbols, groups[first])
            if not join and text and text[-1] in BEFORE_A_SPACE:
                text += b" "
        else:
            spelling = symbols.take(1) if first == ESCAPE else bytes([first])
        text.append(spelling[0] ^ 32 if capital else spelling[0])
        text += spelling[1:]
    return bytes(text)


def read_code(symbols: Cursor, group: Group) -> bytes:
    second = b"" if b"" in group else symbols.take(1)
    require(second in group, "a code is in the list of words")
    return group[second]


def read_list(symbols: Cursor) -> dict[int, Group]:
    groups = {}
    for _ in range(symbols.byte()):
        first, count = symbols.take(2)
        require(first not in (ESCAPE, CAPITAL, JOIN), "no group of words starts with 1, 2 or 3")
        require(first not in groups, "no two groups of words start alike")
        seconds = [symbols.take(1) for _ in range(count)] or [b""]
        require(len(set(seconds)) == len(seconds), "no two words have the same code")
        groups[first] = dict(zip(seconds, read_words(symbols, len(seconds)), strict=True))
    return groups


def read_words(symbols: Cursor, count: int) -> list[bytes]:
    words = []
    word = bytearray()
    for _ in range(count):
        while (symbol := symbols.byte()) >= 32:
            word.append(symbol)
        require(1 <= len(word) <= 31, "a word has 1 to 31 symbols")
        words.append(bytes(word))
        word = word[:symbol]
    return words
