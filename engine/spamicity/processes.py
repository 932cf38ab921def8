"""What every process that the filter starts has in common."""

import gc
import os
import resource
import signal
from contextlib import suppress

_PR_SET_PDEATHSIG = 1


def cores() -> int:
    return len(os.sched_getaffinity(0))


def cap_memory(size: int) -> None:
    with suppress(ValueError):  # a lower cap is already in force
        resource.setrlimit(resource.RLIMIT_DATA, (size, size))


def relax_collector() -> None:
    """For after start-up. Handling a mail makes many objects and hardly a cycle, so looking for cycles is waste."""
    gc.freeze()
    gc.set_threshold(20_000)


def end_with_parent(by_signal: int) -> None:
    import ctypes

    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, by_signal)


def follow_parent(parent: int) -> None:
    """Ends this process when the parent ends, however it does, and leaves Ctrl-C and reloads to the parent."""
    end_with_parent(signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(1)
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)


def describe_exit(status: int) -> str:
    """`status` is as subprocess gives it."""
    return f"was killed by {signal.Signals(-status).name}" if status < 0 else f"exited with status {status}"
