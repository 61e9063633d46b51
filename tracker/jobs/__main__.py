"""A worker process: pickled requests come in on stdin, and their outcomes go out on stdout."""

import contextlib
import importlib
import os
import pickle
import signal
import sys


def main() -> None:
    """Serve requests until stdin ends. The arguments are a niceness, then modules to import first."""
    # systemd and terminals signal the whole group. The daemon ends this process when the dish is at rest.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    os.nice(int(sys.argv[1]))
    answers = os.dup(1)
    os.dup2(2, 1)  # what a library prints must not mix with the answers
    for module in sys.argv[2:]:
        importlib.import_module(module)
    from tracker.jobs.dispatch import attempt

    with (
        contextlib.suppress(EOFError, BrokenPipeError, pickle.UnpicklingError),
        os.fdopen(answers, "wb") as out,
    ):
        while True:
            out.write(pickle.dumps(attempt(pickle.load(sys.stdin.buffer))))
            out.flush()


if __name__ == "__main__":
    main()
