"""The kinds of character that the text readers tell apart. Control characters are kind 0."""

import string

import numpy as np

_MEMBERS = (
    string.ascii_lowercase.encode(),
    string.ascii_uppercase.encode(),
    bytes(range(0x80, 0x100)),
    string.digits.encode(),
    b" ",
    b"\n",
    b".!?",
    b",;|\t",
    b":=",
    b"([{<",
    b")]}>",
    b"\"'",
    b"-+*/",
    b"_\\#$%&@^`~",
)
LOWER, UPPER, WIDE, DIGIT, SPACE, NEWLINE, STOP, COMMA, COLON, OPEN, CLOSE = range(1, 12)

KINDS = np.zeros(256, np.uint8)
for _kind, _members in enumerate(_MEMBERS, LOWER):
    KINDS[list(_members)] = _kind
