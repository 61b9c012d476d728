"""Domains of a user's, for solves in several processes."""

import os
import signal
import time
from pathlib import Path

from treesearch import Domain, TreeSearchError

#: The published numbers of solutions.
QUEENS = {6: 4, 7: 40, 8: 92, 9: 352}


class Queens(Domain):
    goal = "enumerate"
    selection = "depth-first"

    def __init__(self, size):
        self.size = size

    def root(self):
        return ()

    def candidates(self, state):
        return [len(state)] * (len(state) < self.size)

    def branch(self, state, row):
        return [
            (*state, column)
            for column in range(self.size)
            if all(other != column and abs(other - column) != row - at for at, other in enumerate(state))
        ]

    def objective(self, state):
        return 0 if len(state) == self.size else None

    def rules(self):
        return {"next": lambda domain, state, candidates: [0] * len(candidates)}


class Waiting(Queens):
    """The caller dawdles until `helpers` workers have branched, so the test does not depend on their speed.

    Each worker leaves a file named by its process id. The first does its `deed` after 30 branchings.
    """

    def __init__(self, size, folder, deed=None, helpers=1):
        super().__init__(size)
        self.folder, self.deed, self.helpers, self.caller = Path(folder), deed, helpers, os.getpid()
        self.branchings = []

    def identity(self):
        return self.size

    def workers(self):
        return sorted(int(file.name) for file in self.folder.glob("[0-9]*"))

    def branch(self, state, row):
        if len(self.workers()) < self.helpers:
            time.sleep(0.03 if os.getpid() == self.caller else 0.001)
        if os.getpid() != self.caller:
            (self.folder / str(os.getpid())).touch()
            self.branchings.append(os.getpid())
            if self.branchings.count(os.getpid()) == 30 and not (done := self.folder / "done").exists():
                done.touch()
                self.act()
        elif self.deed and not (self.folder / "done").exists():
            time.sleep(0.01)
        return super().branch(state, row)

    def act(self):
        if self.deed == "die":
            os.kill(os.getpid(), signal.SIGKILL)
        if self.deed == "give up":
            raise TreeSearchError("numerically too hard")
        if self.deed == "fail":
            raise ZeroDivisionError("the user's own mistake")


class Endless(Waiting):
    """It would take days."""

    def __init__(self, folder):
        super().__init__(20, folder)
