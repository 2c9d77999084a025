"""A study whose cases misbehave on request, and which notes each run in a folder."""

import os
import signal
import time
from dataclasses import dataclass, field
from pathlib import Path

import threadpoolctl

from lureosc.errors import DesignError


@dataclass
class Toy:
    folder: Path
    cases: int = 6
    faults: dict = field(default_factory=dict)
    identity: str = "toy-000000000001"

    @property
    def columns(self):
        return {"root": float, "even": bool, "threads": int}

    def settings(self, case):
        return {"label": f"=case {case}"}

    def runs(self, case="*"):
        """The process id of each run so far."""
        files = self.folder.glob(f"{case}.runs")
        return [int(line) for file in files for line in file.read_text().split()]

    def run(self, case):
        with (self.folder / f"{case}.runs").open("a") as file:
            file.write(f"{os.getpid()}\n")
        fault = self.faults.get(case)
        if fault == "die" or (fault == "die once" and len(self.runs(case)) == 1):
            os.kill(os.getpid(), signal.SIGKILL)
        if fault == "raise":
            raise ZeroDivisionError('by "zero",\nof course')
        if fault == "refuse":
            raise DesignError("-0.3 ± 1j cannot be moved; =try another input")
        if fault == "print":
            os.write(1, b"a solver's chatter\n")
        if fault == "hang":
            time.sleep(120)
        threads = max(pool["num_threads"] for pool in threadpoolctl.threadpool_info())
        return {"root": -(case**0.5), "even": case % 2 == 0, "threads": threads}

    def figures(self, rows):
        return {}

    def lines(self, rows):
        return []
