"""What the fuzzers share: damage to JSON at any depth, and a tally of what came out."""

import contextlib
import json
import math
import random
import resource
import signal
import sys
import traceback
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import structlog

from tracker.errors import TrackerWarning

MEMORY_BYTES, CASE_CPU_S = 1_500_000_000, 5.0
ODD = [
    *(None, True, 0, -1, 1e308, -1e308, -1e-320, 10**30, 2**63 - 1, -(2**63), 359.9, 91, 1e5, [], {}, [[1]]),
    *("", "\0", "\ud800", "<script>", "9" * 300, "Sun", "POLAR", "2026-02-30"),
    *("0001-01-01T00:00:00Z", "9999-12-31T23:59:60Z", "2262-04-12T00:00:00Z", "2199-12-31T00:00:00Z"),
    *("1972-01-01T00:00:00Z", math.nan, math.inf),
]


class TooSlow(BaseException):
    pass


def with_odd_value(content: object, chance: random.Random) -> tuple[object, str]:
    """A copy in which one value is odd or missing, and the way to that value."""
    if not (isinstance(content, dict | list) and content) or chance.random() < 0.03:
        is_number = type(content) in (int, float)
        usual = [it for it in ODD if type(it) in ((int, float) if is_number else (type(content),))]
        odd = chance.choice(usual if usual and chance.random() < 0.7 else ODD)  # a wrong type goes no further
        return odd, f" = {odd!a:.40}"
    copy, key = (
        content.copy(),
        chance.choice(list(content) if isinstance(content, dict) else range(len(content))),
    )
    if chance.random() < 0.05:
        del copy[key]
        return copy, f"/{key} removed"
    copy[key], way = with_odd_value(copy[key], chance)
    return copy, f"/{key}{way}"


def mangled(message: dict, chance: random.Random) -> bytes:
    if (how := chance.random()) < 0.55:
        return json.dumps(with_odd_value(message, chance)[0]).encode()
    if how < 0.6:
        return json.dumps(message | {"id": chance.choice(ODD)}).encode()
    payload = bytearray(json.dumps(message).encode())
    for _ in range(chance.randint(0, 3)):
        at, piece = chance.randrange(len(payload) + 1), chance.randbytes(chance.randint(0, 2))
        payload[at : at + chance.randint(0, 4)] = piece * chance.choice([1, 1, 900])
    return bytes(payload)


class Tally:
    """Counts the cases, and prints each new kind of fault. It caps memory, and each case's CPU."""

    def __init__(self) -> None:
        self.tried: Counter[str] = Counter()
        self.faults: Counter[str] = Counter()
        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
        signal.signal(signal.SIGPROF, _too_slow)
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", TrackerWarning)
        structlog.configure(logger_factory=structlog.ReturnLoggerFactory())  # a log would hide the faults

    @contextlib.contextmanager
    def case(self, kind: str, damage: object = "") -> Iterator[None]:
        self.tried[kind] += 1
        signal.setitimer(signal.ITIMER_PROF, CASE_CPU_S)
        try:
            yield
        except (Exception, TooSlow) as error:
            frames = traceback.extract_tb(error.__traceback__)
            last = next((it for it in reversed(frames) if "/tracker/" in it.filename), frames[-1])
            fault = f"{kind}: {type(error).__name__} at {Path(last.filename).name}:{last.lineno}"
            if fault not in self.faults:
                print(f"{fault}: {str(error)[-200:]}\n    {str(damage)[:600]}", flush=True)
            self.faults[fault] += 1
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)

    def conclude(self) -> None:
        print(", ".join(f"{kind} {count:,}" for kind, count in self.tried.items()))
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
        print(f"{self.tried.total():,} cases, {len(self.faults)} faults; peak {peak_mb:.0f} MB")
        if self.faults:
            sys.exit(1)


def _too_slow(*_: object) -> None:
    raise TooSlow
