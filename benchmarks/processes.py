"""The CPU time and the memory of other processes, as Linux reports them."""

import time
from contextlib import suppress
from pathlib import Path

import psutil


def own_cpu_seconds(pid: int) -> float:
    """Of all its threads. This is the clock of clock_getcpuclockid(3), which Python does not wrap.

    It counts in nanoseconds, where /proc counts in hundredths of a second.
    """
    return time.clock_gettime(~pid << 3 | 2)


def family(pid: int) -> list[psutil.Process]:
    process = psutil.Process(pid)
    return [process, *process.children(recursive=True)]


def cpu_seconds(pid: int) -> float:
    """Of a process and all that it has started, whether they still run or not."""
    seconds = 0.0
    for process in family(pid):
        with suppress(OSError, psutil.NoSuchProcess):
            times = process.cpu_times()
            seconds += own_cpu_seconds(process.pid) + times.children_user + times.children_system
    return seconds


def peak_mib(pid: int) -> float:
    """The most that was ever resident. It is 0 once the process has ended."""
    with suppress(OSError):
        _, _, rest = Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")
        return int(rest.split()[0]) / 1024 if rest else 0
    return 0
