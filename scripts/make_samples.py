"""Write the generated files of corpora/samples. They are the same on every run."""

import argparse
import json
import textwrap
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path
from random import Random

SAMPLES = Path(__file__).resolve().parent.parent / "corpora" / "samples"
START = datetime(2024, 3, 1, 6)
LINE_WIDTH = 70

# P(1 | context), with the most recent symbol first.
TREE_SOURCE = {"1": 0.1, "01": 0.3, "00": 0.5}

# What a visitor to a shop does next, by weight. A "view" is looked up with the event before it.
NEXT_EVENT = {
    "login": {"search": 7, "view": 3},
    "search": {"view": 8, "search": 2},
    "search view": {"add": 6, "search": 3, "view": 1},
    "view": {"view": 5, "search": 2, "logout": 3},
    "add": {"pay": 6, "search": 4},
    "pay": {"logout": 9, "search": 1},
    "logout": {"login": 1},
}


def pick(rng: Random, weights: dict[str, int]) -> str:
    return rng.choices(list(weights), list(weights.values()))[0]


def moments(rng: Random, mean_gap_seconds: int) -> Iterator[str]:
    now = START
    while True:
        now += timedelta(milliseconds=rng.randrange(2000 * mean_gap_seconds))
        yield now.isoformat(timespec="milliseconds") + "Z"


def log_lines(rng: Random) -> Iterator[str]:
    """An endless web server log, with addresses from the range kept for documentation."""
    routes = {"GET /items/{}": 9, "GET /search?page={}": 4, "GET /health": 3, "POST /cart/{}": 2}
    for moment in moments(rng, mean_gap_seconds=2):
        status = pick(rng, {"200": 88, "304": 6, "404": 4, "500": 2})
        level = {"404": "WARN", "500": "ERROR"}.get(status, "INFO")
        request = pick(rng, routes).format(rng.randrange(1, 400))
        size = rng.randrange(200, 9000) if status == "200" else 0
        yield (
            f"{moment} {level:5} web-{rng.randrange(1, 4)} 192.0.2.{rng.randrange(1, 40)} "
            f'"{request}" {status} {size} {rng.randrange(2, 120)}ms\n'
        )


def shop_events(rng: Random) -> Iterator[str]:
    before, last = "pay", "logout"
    while True:
        before, last = last, pick(rng, NEXT_EVENT.get(f"{before} {last}", NEXT_EVENT[last]))
        yield last


def server_log(rng: Random) -> str:
    return "".join(islice(log_lines(rng), 300))


def table(rng: Random) -> str:
    """Hourly readings from three weather stations, each a random walk."""
    stations = {"harbour": (8.0, 1012.0), "airfield": (6.5, 1009.0), "summit": (-1.0, 921.0)}
    rows = ["time,station,temperature_c,pressure_hpa,sky"]
    for hour in range(160):
        time = (START + timedelta(hours=hour)).isoformat(timespec="minutes")
        for station, (temperature, pressure) in stations.items():
            stations[station] = temperature + rng.uniform(-1, 1), pressure + rng.uniform(-1, 1)
            sky = pick(rng, {"clear": 3, "cloudy": 5, "rain": 2})
            rows.append(f"{time},{station},{temperature:.1f},{pressure:.1f},{sky}")
    return "\n".join(rows) + "\n"


def events_json(rng: Random) -> str:
    records = []
    visit = 0
    timeline = zip(moments(rng, mean_gap_seconds=20), shop_events(rng), strict=False)
    for number, (moment, event) in enumerate(islice(timeline, 180), start=1):
        visit += event == "login"
        record = {"id": number, "time": moment, "visit": visit, "event": event}
        if event in ("view", "add"):
            record["item"] = {"id": rng.randrange(1, 400), "in_stock": rng.random() < 0.9}
        records.append(record)
    return json.dumps(records, indent=1) + "\n"


def events_text(rng: Random) -> str:
    return "".join(f"{event}\n" for event in islice(shop_events(rng), 3000))


def bases(rng: Random, length: int) -> str:
    """DNA-like text in which G seldom follows C, and TA tends to repeat."""
    usual = {"A": 3, "C": 2, "G": 2, "T": 3}
    after = {"C": {"A": 7, "C": 5, "G": 1, "T": 7}, "TA": {"A": 2, "C": 1, "G": 1, "T": 6}}
    sequence = "A"
    while len(sequence) < length:
        sequence += pick(rng, after.get(sequence[-2:], after.get(sequence[-1], usual)))
    return sequence


def genome(rng: Random) -> str:
    lines = []
    for name, length in (("chromosome", 16_000), ("plasmid", 4_000)):
        lines += [f">{name} synthetic sequence", *textwrap.wrap(bases(rng, length), LINE_WIDTH)]
    return "\n".join(lines) + "\n"


def tree_source(rng: Random) -> str:
    bits = ""
    past = "00"
    for _ in range(20_000):
        p_one = next(p for context, p in TREE_SOURCE.items() if past.startswith(context))
        bits += "1" if rng.random() < p_one else "0"
        past = bits[-1] + past[0]
    return textwrap.fill(bits, LINE_WIDTH) + "\n"


GENERATORS: dict[str, Callable[[Random], str]] = {
    "server.log": server_log,
    "table.csv": table,
    "events.json": events_json,
    "events.txt": events_text,
    "genome.fasta": genome,
    "tree-source.txt": tree_source,
}


def write_samples(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, generate in GENERATORS.items():
        # Seeded by name, so that adding a sample leaves the others as they are.
        (folder / name).write_bytes(generate(Random(name)).encode())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=SAMPLES)
    write_samples(parser.parse_args().folder)
