"""Measure start-up, scaling, easy data, references and analysis, each against a baseline.

Each figure goes to stderr as it comes, and a Markdown table for each scenario goes to stdout.
"""

import argparse
import sys
from dataclasses import asdict
from pathlib import Path

from bench import analysis, backups, figures, kinds, pictures, references, scaling, wrappers
from bench.process import BenchmarkError
from bench.results import describe_machine, save_json
from bench.tools import LEVELS, REPOSITORY

PUBLIC = REPOSITORY / "corpora" / "public"
SCENARIOS = {
    scenario.__name__: scenario
    for scenario in (
        scaling.startup,
        scaling.threads,
        scaling.cores,
        scaling.thousand,
        scaling.pipe,
        kinds.easy,
        kinds.repeat,
        kinds.small,
        kinds.tar,
        kinds.specialists,
        wrappers.wrapped,
        backups.backups,
        pictures.jpeg,
        references.family,
        references.releases,
        references.edits,
        references.unrelated,
        analysis.tree,
    )
}


def parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="\n".join(f"{name:12}{scenario.__doc__}" for name, scenario in SCENARIOS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("scenarios", nargs="*", metavar="SCENARIO", help="default: all, as below")
    parser.add_argument(
        "--corpora", type=Path, default=PUBLIC, help="the folder with large/, mixed/ and so on"
    )
    parser.add_argument(
        "--levels", default=",".join(LEVELS), help="for those that compare them: %(default)s"
    )
    parser.add_argument(
        "--releases", nargs=2, type=Path, default=[], metavar="TAR_GZ", help="an older and a newer"
    )
    parser.add_argument(
        "--package",
        nargs="+",
        default=["django", "4.2.16", "5.0.9", "5.1.3"],
        metavar="WORD",
        help="for backups, a name and two or more versions: %(default)s",
    )
    parser.add_argument(
        "--baseline", type=Path, help="a checkout to time backups, family and thousand against"
    )
    parser.add_argument("--scale", type=float, default=1, help="shrink the data, for a quick try")
    parser.add_argument("--json", type=Path, help="save the figures in this file as they come")
    options = parser.parse_args(arguments)
    options.levels = options.levels.split(",")
    for chosen, known in ((options.scenarios, SCENARIOS), (options.levels, LEVELS)):
        if unknown := [name for name in chosen if name not in known]:
            parser.error(f"{unknown[0]!r} is not one of {', '.join(known)}")
    return options


def main(arguments: list[str] | None = None) -> int:
    options = parse(arguments)
    setup = figures.Setup(
        options.corpora,
        options.releases,
        options.levels,
        options.scale,
        options.baseline,
        options.package,
    )
    saved = {"machine": describe_machine(), "scale": options.scale, "figures": []}
    print(f"Measured on {saved['machine']}.")
    status = 0
    for name in options.scenarios or SCENARIOS:
        measured = []
        try:
            for figure in SCENARIOS[name](setup):
                print(*filter(None, figure.row), sep="; ", file=sys.stderr)
                measured.append(figure)
                saved["figures"].append({"scenario": name, **asdict(figure)})
                if options.json:
                    save_json(options.json, saved)
        except (BenchmarkError, OSError) as error:
            print(f"{name}: FAILED: {error}", file=sys.stderr)
            status = 1
        if measured:
            print(f"\n### {name}\n\n{figures.table(measured)}", flush=True)
    return status


if __name__ == "__main__":
    sys.exit(main())
