"""How well `stats --top` finds the alerts in made-up logs: the area under its ROC curve.

Each log has common and rare usual messages, ids that keep changing, dates that drift, usual
messages that start only late, and alerts that come singly or in bursts. The reference is the usual
lines of one half. The ranking's constants were chosen on the first three logs only.
"""

import random
import re
from datetime import datetime, timedelta

import click
import numpy as np

import ctwzip

# A line's form, and its usual messages from the commonest on. # is a number, @ an id, ~ a word.
LOGS = {
    "cluster": (
        "{t:%j%H%M%S %Y.%m.%d} R#-M# {t:%Y-%m-%d-%H.%M.%S.%f} RAS KERNEL {level} {text}",
        "writing core.#|cache parity error corrected|# alignment traps|iar @ dear @"
        "|# ddr errors corrected on rank #, symbol #|cannot load /p/~/~/~: no such file"
        "|link card # is up|job # ends|fan # at # rpm",
    ),
    "web": (
        "10.#.#.# - - [{t:%d/%b/%Y:%H:%M:%S}] {text}",
        "GET /~ 200 #|GET /items/@ 200 #|GET /static/~.css 304 0|POST /cart?token=@@@ 302 #"
        "|GET /search?q=~+~+~ 200 #|HEAD /health 200 0|GET /feed/#.xml 200 #",
    ),
    "shell": (
        "{t:%b %d %H:%M:%S} gate sshd[#]: {text}",
        "session opened for ~|session closed for ~|key accepted for ~ from 10.#.#.# port #"
        "|client 10.#.#.# has gone|key SHA256:@@@@ is known|rekeying after # bytes",
    ),
    "storage": (
        "{t:%y%m%d %H%M%S} # {level} store.Node: {text}",
        "got block @@ of size # from 10.#.#.#|responder # for block @@ ends|deleting block @@"
        "|checked block @@|allocating /user/~/part-# as @@|served block @@ to 10.#.#.#"
        "|heartbeat|balancing # blocks",
    ),
    "service": (
        '{{"at":"{t:%Y-%m-%dT%H:%M:%S.%f}","level":"{level}","trace":"@@","msg":"{text}"}}',
        "request served in # ms|cache hit|user ~ signed in|order @ placed for # items"
        "|mail sent to ~.~|settings reloaded|export of # rows written to /srv/~/@.csv",
    ),
    "device": (
        "{t:%H:%M:%S} {text}",
        "temp #|door ~ open|door ~ shut|ping|battery # percent|paired with @|clock set",
    ),
}
_WORDS = (  # noqa: SIM905
    "bus check clock daemon denied device disk driver frame halted invalid lock lost mount node"
    " page panic pool port queue quota refused reset retry socket stale stream table timeout trap"
    " unit volume worker"
).split()


def make_log(name: str, seed: int, count: int) -> list[tuple[str, bool]]:
    """Each line, and whether it is an alert."""
    rng, (form, listed) = random.Random(f"{name} {seed}"), LOGS[name]

    def invented(kinds: int) -> list[str]:
        endings = "", " #", " @"
        words = (rng.sample(_WORDS, rng.randint(3, 9)) for _ in range(kinds))
        return [" ".join(each) + rng.choice(endings) for each in words]

    usual, alerts = listed.split("|") + invented(12), invented(12)
    late = [(rng.randrange(count // 2, count), text) for text in invented(3)]
    bursts = {rng.randrange(count): rng.choice([1, 1, 1, 2, 4, 15, 40]) for _ in range(count // 80)}
    lines, time, left, alert = [], datetime(2025, 11, 20), 0, ""
    for at in range(count):
        if at in bursts:
            left, alert = bursts[at], rng.choice(alerts)
        if is_alert := left > 0:
            text, left = alert, left - 1
        elif (begun := [text for start, text in late if start <= at]) and rng.random() < 0.25:
            text = rng.choice(begun)
        else:
            (text,) = rng.choices(usual, [rank**-1.7 for rank in range(1, len(usual) + 1)])
        time += timedelta(seconds=rng.expovariate(1 if is_alert else 1 / 3000))
        level = "ERROR" if is_alert or (text in usual and len(text) % 5 == 0) else "INFO"
        fills = {
            "#": lambda: str(rng.randrange(rng.choice([9, 99, 9999]))),
            "@": lambda: f"{rng.getrandbits(32):08x}",
            "~": lambda at=at: _WORDS[(rng.randrange(8) + at * 12 // count) % len(_WORDS)],
        }
        line = form.format(t=time, level=level, text=text)
        lines.append((re.sub("[#@~]", lambda mark, f=fills: f[mark[0]](), line) + "\n", is_alert))
    return lines


def split(log: list[tuple[str, bool]], by_time: bool) -> tuple[bytes, bytes, list[bool]]:
    """The reference, the lines to rank, and which of those are alerts."""
    rng = random.Random(0)
    sides = [at < len(log) // 2 if by_time else rng.random() < 0.5 for at in range(len(log))]
    known = (line for (line, is_alert), side in zip(log, sides, strict=True) if side > is_alert)
    lines, labels = zip(
        *(each for each, side in zip(log, sides, strict=True) if not side), strict=True
    )
    return "".join(known).encode(), "".join(lines).encode(), list(labels)


def area(scores: list[float], labels: list[bool]) -> float:
    """The chance that an alert outranks a usual line."""
    values, is_alert = np.array(scores), np.array(labels)
    return float((np.sign(values[is_alert, None] - values[~is_alert]).mean() + 1) / 2)


def areas(name: str, seed: int, count: int, by_time: bool) -> tuple[float, float]:
    """By the excess, and by the bits per symbol."""
    reference, data, labels = split(make_log(name, seed, count), by_time)
    ranked = ctwzip.score_lines(data, reference=ctwzip.Reference(reference), top=len(labels))
    lines = sorted(ranked, key=lambda each: each.line)
    rates = [each.bits_per_symbol for each in lines]
    return area([each.excess or 0 for each in lines], labels), area(rates, labels)


@click.command(help=__doc__)
@click.option("--seeds", default=4, show_default=True, help="Logs of each kind.")
@click.option("--lines", "count", default=2000, show_default=True, help="In each log.")
def main(seeds: int, count: int) -> None:
    print("| Log | By time: excess | bits/symbol | At random: excess | bits/symbol |")
    print("|---|--:|--:|--:|--:|")
    for name in LOGS:
        rows = [[*areas(name, n, count, True), *areas(name, n, count, False)] for n in range(seeds)]
        print(f"| {name} |", " | ".join(f"{each:.3f}" for each in np.mean(rows, axis=0)), "|")


if __name__ == "__main__":
    main()
