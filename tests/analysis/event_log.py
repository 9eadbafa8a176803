"""One sequence of events, for tests to write down in many ways."""

import random

import ctwzip

_NEXT = {
    "login": ["view item"],
    "view item": ["view item", "café", "login"],
    "café": ["pay", "view item"],
    "pay": ["login"],
}


def _walk(length):
    rng, events = random.Random(0), ["login"]
    while len(events) < length:
        events.append(rng.choice(_NEXT[events[-1]]))
    return events


EVENTS = _walk(120)


def figures(data, **options):
    """What must not depend on how a sequence was written."""
    found = ctwzip.stats(data, **{"past": "start", "depth": 3, **options})
    return found.symbols, round(found.bits, 8), len(found.alphabet)
