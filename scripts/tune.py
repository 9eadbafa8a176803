"""Tune a preset on some files, with the search of `--extreme`, and print its entry.

The search starts from the recipe in planner/presets.txt, and never makes it slower.
"""

import argparse
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from ctwzip.formats.arm64 import code_spans
from ctwzip.formats.scan import Scanner
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.recipe import Kind, Recipe
from ctwzip.planner.candidates import arm64_plan
from ctwzip.planner.mutations import Mutator
from ctwzip.planner.presets import Preset, preset_plan
from ctwzip.planner.race import PARTS, Forecast, Sample, Trial, excerpts
from ctwzip.planner.rows import declared_image
from ctwzip.planner.search import Effort, examples_for, search
from ctwzip.planner.split import plan_pieces
from ctwzip.planner.streams import row_of, words_plan
from ctwzip.planner.vocabulary import choose_codes, count_words
from ctwzip.runtime.arrays import Symbols
from ctwzip.runtime.progress import ignore_progress
from ctwzip.runtime.units import KIB, MIB
from ctwzip.transforms.registry import TRANSFORMS, TransformNumber
from ctwzip.wire.stream import Plan

_PICTURES = {Preset.PHOTO: TransformNumber.PHOTO, Preset.DRAWING: TransformNumber.DRAWING}


class JointTrial:
    """A `Trial` on several samples. Each one's figures are divided by those in `units`."""

    def __init__(self, samples: Sequence[Sample], units: list[Forecast], recipe: Recipe) -> None:
        self.recipe, self._units = recipe, units
        self._trials = [Trial(sample, recipe) for sample in samples]

    @property
    def symbols_run(self) -> int:
        return sum(trial.symbols_run for trial in self._trials)

    def forecast(self, parts: int = PARTS) -> Forecast:
        pairs = list(zip((each.forecast(parts) for each in self._trials), self._units, strict=True))
        return Forecast(
            sum(own.bits / unit.bits for own, unit in pairs),
            sum(own.time / unit.time for own, unit in pairs),
            sum(np.array(own.unseen) / unit.bits for own, unit in pairs).tolist(),
        )


def pixels_in(data: Symbols, transform: TransformNumber) -> tuple[Symbols, Plan]:
    """Those of a PNG, PPM, PGM or BMP with samples of one byte."""
    found = Scanner(1 << 27, overflows=False).run(data, None)
    while found.wrappers:
        found = max((wrapper.inner for wrapper in found.wrappers), key=lambda inner: inner.size)
    image = found.image or declared_image(data)
    assert image, "the file is no image"
    return found.data[image.start :], Plan(Kind.RECORDS, transform, image.geometry)


def sample_of(path: Path, preset: Preset, level: Level, length: int) -> tuple[Plan, Sample]:
    """The file as the encoder would give it to this recipe."""
    data = np.frombuffer(path.read_bytes(), np.uint8)
    first, _ = max(plan_pieces(data, Level.FAST), key=lambda piece: piece[1])
    if preset in _PICTURES:
        data, first = pixels_in(data, _PICTURES[preset])
    if preset == Preset.ARM64:
        data = np.concatenate([data[start:end] for start, end in code_spans(data)])
        first = arm64_plan(level)
    plan = preset_plan(preset, level, first.transform, first.geometry)
    symbols = TRANSFORMS[plan.transform].apply(data, plan.geometry)
    if preset == Preset.WORDS:
        vocabulary = choose_codes(count_words(symbols))
        plan, symbols = words_plan(first, level, vocabulary), vocabulary.substitute(symbols)
    excerpt = excerpts(symbols, length, row_of(plan))
    return plan, Sample.of_symbols(plan, level, excerpt, len(symbols))


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("level", choices=[level.name.lower() for level in Level])
    parser.add_argument("preset", choices=[each.name.lower() for each in Preset])
    parser.add_argument("files", nargs="+", type=Path, help="each counts alike")
    parser.add_argument("--effort", type=float, default=200, help="MiB to run trials over")
    parser.add_argument("--sample", type=int, default=200, help="KiB to take from each file")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)
    options = parser.parse_args(arguments)
    level, preset = Level[options.level.upper()], Preset[options.preset.upper()]
    plans, samples = zip(
        *(sample_of(path, preset, level, options.sample * KIB) for path in options.files),
        strict=True,
    )
    recipe, mutator = plans[0].recipe(level), Mutator(examples_for(plans[0]), options.seed)
    with ThreadPoolExecutor(options.threads) as pool:
        mapper = lambda function, items: list(pool.map(function, items))  # noqa: E731
        effort = Effort(int(options.effort * MIB), int(options.effort * MIB))
        trial_of = partial(JointTrial, samples, [Trial(each).forecast() for each in samples])
        for better, ratio in search(trial_of, recipe, mutator, effort, mapper, ignore_progress):
            recipe = better
            print(f"{ratio - 1:+.2%}", file=sys.stderr)
    print(f"{options.level} {options.preset}\n{recipe}")


if __name__ == "__main__":
    main()
