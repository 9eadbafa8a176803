"""Views and JSON to standard output, and warnings to standard error."""

import functools
import json
from collections.abc import Iterable
from typing import Any

from ctwzip.analysis.scoring import Warn
from ctwzip.cli import messages
from ctwzip.cli.inputs import Input
from ctwzip.cli.output import print_page, stdout_encoding

_WITHOUT_UNICODE = str.maketrans("├└│─┤▁▂▃▄▅▆▇█…→", "+`|-|___==###~>")


def warner(source: Input) -> Warn:
    return functools.partial(messages.warn, source.path)


def pass_on(path: str, warnings: Iterable[str]) -> None:
    for warning in warnings:
        messages.warn(path, warning)


def show(lines: Iterable[str]) -> None:
    """Print a view, in ASCII where the terminal has nothing else."""
    page = "\n".join(lines)
    is_unicode = stdout_encoding().lower().startswith("utf")
    print_page(page if is_unicode else page.translate(_WITHOUT_UNICODE))


def show_json(path: str, *objects: dict[str, Any]) -> None:
    print_page("\n".join(json.dumps({"file": path, **fields}) for fields in objects))
