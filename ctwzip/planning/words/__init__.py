"""The encoder's half of the words transform: which words get which codes."""

from ctwzip.planning.words.dictionary import Dictionary, choose_codes, count_words

__all__ = ["Dictionary", "choose_codes", "count_words"]
