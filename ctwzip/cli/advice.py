"""What to try for want of memory or a reference. It names no option that was already given."""

import click

from ctwzip.blocks import Method

_FAST = Method.from_options(level=1)


def for_encoding() -> str:
    given = click.get_current_context().params
    if given.get("model") == "classic" or given.get("symbols") not in (None, "bytes", "bits"):
        lighter_model = "less depth" if _is_given("depth") else "a smaller --depth"
    else:
        lighter_model = "" if Method.from_options(level=given.get("level")) == _FAST else "--fast"
    smaller_blocks = "a smaller block" if _is_given("block_size") else "a smaller --block-size"
    *others, last = filter(None, (smaller_blocks, lighter_model, _one_thread()))
    return f"{', '.join(others)} or {last} takes less" if others else f"{last} takes less"


def for_decoding() -> str:
    if one_thread := _one_thread():
        return f"{one_thread} takes the least, and the --block-size that it was made with sets that"
    return "the --block-size that it was made with sets that"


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
