"""What a running process has used so far."""

from pathlib import Path

import psutil


def cpu(pid):
    return sum(psutil.Process(pid).cpu_times()[:2])


def peak_mb(pid):
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024
