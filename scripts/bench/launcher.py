"""Run `launcher.py REPORT COMMAND...`, and write the command's seconds and peak bytes to REPORT.

A child's peak memory starts at that of the process that started it, so commands are started from
this nearly empty interpreter and not from a benchmark that holds its test data.
"""

import os
import sys
import time

MAXRSS_UNIT = 1 if sys.platform == "darwin" else 1024

if __name__ == "__main__":
    report, *command = sys.argv[1:]
    started = time.perf_counter()
    _, status, usage = os.wait4(os.posix_spawnp(command[0], command, os.environ), 0)
    seconds = time.perf_counter() - started
    with open(report, "w") as file:
        print(seconds, usage.ru_maxrss * MAXRSS_UNIT, file=file)
    sys.exit(os.waitstatus_to_exitcode(status))
