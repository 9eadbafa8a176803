"""Run a command's jobs, side by side if there are many, with the outcome that they have in turn."""

import os
from functools import partial

from ctwzip.cli import advice, messages
from ctwzip.cli.batch.lineup import Lineup
from ctwzip.cli.batch.workload import Workload, shared_bar
from ctwzip.cli.inputs import warn_of_empty
from ctwzip.cli.jobs.request import Action, Job, Request, Selection

__all__ = ["run"]


def run(selection: Selection, request: Request, action: Action) -> int:
    """Go on after a file fails. Returns the exit status."""
    attempt = partial(_attempt, request, action)
    if not selection.is_many:
        (job,) = selection.jobs_under(selection.arguments[0], request)
        return attempt(job)
    if selection.recursive and action.decodes:
        warn_of_empty(selection.arguments, selection.wanted)
    workload = Workload(request, action)
    with shared_bar(selection, request, workload), Lineup(request, attempt, workload) as lineup:
        for top in selection.arguments:
            if selection.recursive and os.path.isdir(top):
                lineup.wait_for_directory(top)
            for job in selection.jobs_under(top, request):
                lineup.add(job)
        return lineup.finish()


def _attempt(request: Request, action: Action, job: Job) -> int:
    try:
        action.run(job, request)
    except BrokenPipeError:
        raise  # It ends the command, which only the main thread can do.
    except Exception as failure:
        memory_advice = advice.for_decoding if action.decodes else advice.for_encoding
        messages.report_failure(job.path, failure, memory_advice)
        return messages.FAILURE
    return 0
