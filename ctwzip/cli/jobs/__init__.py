"""Run a command's jobs, side by side if there are many, with the outcome that they have in turn.

A job takes one file from its source to its output: request -> scheduler -> transfer -> delivery.
"""

import os
from functools import partial

from ctwzip.cli import messages
from ctwzip.cli.inputs import warn_of_empty
from ctwzip.cli.jobs.request import Action, Job, Request, Selection
from ctwzip.cli.jobs.scheduler import Scheduler
from ctwzip.cli.jobs.workload import Workload, shared_bar
from ctwzip.cli.messages import advice_for_decoding, advice_for_encoding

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
    with (
        shared_bar(selection, request, workload),
        Scheduler(request, attempt, workload) as scheduler,
    ):
        for top in selection.arguments:
            if selection.recursive and os.path.isdir(top):
                scheduler.wait_for_directory(top)
            for job in selection.jobs_under(top, request):
                scheduler.add(job)
        return scheduler.finish()


def _attempt(request: Request, action: Action, job: Job) -> int:
    try:
        action.run(job, request)
    except BrokenPipeError:
        raise  # It ends the command, which only the main thread can do.
    except Exception as failure:
        memory_advice = advice_for_decoding if action.decodes else advice_for_encoding
        messages.report_failure(job.path, failure, memory_advice)
        return messages.FAILURE
    return 0
