"""Turn the JSON that benchmark.py saved into Markdown tables, on stdout, and a chart."""

import argparse
from pathlib import Path

from bench import chart, tables
from bench.process import BenchmarkError
from bench.results import Results


def draw_chart(results: Results, folder: str | None, path: Path) -> None:
    sizes = {name: sum(map(results.size, files)) for name, files in results.folders.items()}
    # Start-up time weighs least in the largest folder.
    folder = folder or max(sizes, key=sizes.__getitem__, default="")
    files = results.folders.get(folder)
    if not files or not (totals := results.totals(files)):
        raise BenchmarkError(f"no tool has results for the whole of a folder named {folder!r}")
    title = f"Size against speed: {folder}, {sizes[folder] / tables.MB:.1f} MB"
    chart.draw(totals, title, path)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("json", type=Path)
    parser.add_argument("--chart", type=Path, help="write the chart to this .svg or .png file")
    parser.add_argument("--chart-folder", help="the folder it shows (default: the largest)")
    options = parser.parse_args(arguments)
    try:
        results = Results.load(options.json)
        if options.chart:
            draw_chart(results, options.chart_folder, options.chart)
    except (BenchmarkError, OSError) as error:
        parser.exit(1, f"{parser.prog}: {error}\n")
    print(tables.report(results))


if __name__ == "__main__":
    main()
