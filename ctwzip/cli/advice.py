"""What to try after damage, or for want of memory or a reference.

It names no option that was already given.
"""

import click

from ctwzip.archive.running.budget import RUNTIME_MEMORY, in_mib
from ctwzip.blocks import Method
from ctwzip.errors import DamagedError, TruncatedError

_FAST = Method.from_options(level=1)


def for_encoding() -> str:
    given = click.get_current_context().params
    if given.get("model") == "classic" or given.get("symbols") not in (None, "bytes", "bits"):
        lighter_model = "less depth" if _is_given("depth") else "a smaller --depth"
    else:
        lighter_model = "" if Method.from_options(level=given.get("level")) == _FAST else "--fast"
    smaller_blocks = "a smaller block" if _is_given("block_size") else "a smaller --block-size"
    *others, last = filter(None, (smaller_blocks, lighter_model, _one_thread()))
    options = f"{', '.join(others)} or {last}" if others else last
    is_hopeless = 0 < (given.get("memory_limit") or 0) < RUNTIME_MEMORY
    floor = f"the process alone takes {in_mib(RUNTIME_MEMORY)} of that; " * is_hopeless
    return f"{floor}{options} takes less"


def for_decoding() -> str:
    if one_thread := _one_thread():
        return f"{one_thread} takes the least, and the --block-size that it was made with sets that"
    return "the --block-size that it was made with sets that"


def for_damage(error: DamagedError) -> str:
    return f"-d --recover{' --partial' * isinstance(error, TruncatedError)} saves what is left"


def for_reference() -> str:
    """The --ref of an analysis is something else, and opens no archive."""
    given = click.get_current_context().params
    if "reference" not in given:
        return "; decompress it first"
    return "" if given["reference"] else "; name it with --ref"


def _one_thread() -> str:
    return "" if click.get_current_context().params.get("threads") == 1 else "-T 1"


def _is_given(name: str) -> bool:
    return click.get_current_context().params.get(name) is not None
