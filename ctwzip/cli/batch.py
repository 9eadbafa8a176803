"""Run a command's jobs, going on after one fails."""

from collections.abc import Callable
from typing import NamedTuple

from ctwzip.cli import advice, messages
from ctwzip.cli.jobs import Job, Request, Selection


class Action(NamedTuple):
    run: Callable[[Job, Request], object]
    decodes: bool


def run(selection: Selection, request: Request, action: Action) -> int:
    """Returns the exit status."""
    memory_advice = advice.for_decoding if action.decodes else advice.for_encoding
    status = 0
    for top in selection.arguments:
        for job in selection.jobs_under(top, request):
            try:
                action.run(job, request)
            except Exception as failure:
                messages.report_failure(job.path, failure, memory_advice)
                status = messages.FAILURE
    return status
