"""Small domains with no LP or constraint behind them."""

import os
import random
import time
from pathlib import Path

from treesearch import Brancher, Domain, ExternalSearch, Result, Tuning


class Toy(Domain):
    """A seeded random tree whose nodes have up to three children.

    `grain` makes scores whole, and so often tied.
    """

    goal = "enumerate"

    def __init__(self, seed, depth=4, rules=2, grain=None):
        self.seed, self.depth, self.rule_count, self.grain = seed, depth, rules, grain

    def chance(self, *key):
        return random.Random(repr((self.seed, *key))).random()

    def root(self):
        return ()

    def candidates(self, state):
        return range(4)

    def branch(self, state, candidate):
        return [(*state, (candidate, child)) for child in range(1 + int(3 * self.chance(state, candidate)))]

    def local_fathom(self, state):
        return len(state) >= self.depth or (len(state) > 1 and self.chance(state) < 0.25)

    def objective(self, state):
        return 0 if len(state) == self.depth else None

    def scores(self, rule, state):
        values = [self.chance(state, rule, candidate) for candidate in range(4)]
        return values if self.grain is None else [int(self.grain * value) / 3 for value in values]

    def rules(self):
        return {name: scaled(name) for name in "abcde"[: self.rule_count]}

    def shape(self):
        return 4, None


def scaled(name, factor=1):
    return lambda toy, state, candidates: [factor * score for score in toy.scores(name, state)]


class Watched(Toy):
    """Slow, and logs each branching with its process. `die_once` makes one worker kill itself."""

    def __init__(self, seed, log, pause=0.002, die_once=None, **options):
        super().__init__(seed, **options)
        self.log, self.pause, self.die_once = str(log), pause, die_once

    def identity(self):
        return self.seed, self.depth, self.rule_count

    def branch(self, state, candidate):
        time.sleep(self.pause)
        with open(self.log, "a") as stream:
            stream.write(f"{os.getpid()} {self.seed}\n")
        if self.die_once and len(state) == 2 and not Path(self.die_once).exists():
            Path(self.die_once).touch()
            os.kill(os.getpid(), 9)
        return super().branch(state, candidate)


class RerunToy(ExternalSearch):
    """A `Toy` searched by "another solver". With `fickle`, each run searches a different tree."""

    def __init__(self, toy, fickle=False):
        self.toy, self.fickle, self.runs = toy, fickle, 0

    def scores(self, rule, state):
        return self.toy.scores(rule, state)

    def rules(self):
        return self.toy.rules()

    def run(self, brancher: Brancher, *, node_limit, time_limit):
        self.runs += 1
        self.toy.seed += self.fickle and self.runs < 20
        nodes, stack = 1, [()]
        while stack:
            state = stack.pop()
            if not self.toy.local_fathom(state):
                if node_limit is not None and nodes >= node_limit:
                    return Result(status="limit", nodes=nodes, stopped="node-limit")
                children = self.toy.branch(state, brancher.choose(state, range(4)))
                nodes, stack = nodes + len(children), stack + children
        return Result(status="satisfiable", nodes=nodes)


class Needle(Domain):
    """The tree ends once the needle is branched on. The rule `hay` points away from it."""

    goal = "enumerate"

    def __init__(self, seed, *, lamp="off", teacher=None, lamps=(), hidden=True):
        self.seed, self.lamp, self.teacher, self.lamps, self.hidden = seed, lamp, teacher, lamps, hidden

    def root(self):
        return tuple(range(1, 9)) * self.hidden + (0,)

    def candidates(self, state):
        return state[::-1] if self.lamp != "off" else state

    def branch(self, state, candidate):
        rest = tuple(other for other in state if other != candidate) if candidate else ()
        return [rest, rest] if candidate else [()]

    def objective(self, state):
        return 0 if self.lamp == "false" and not state else None

    def rules(self):
        return {
            "first": lambda domain, state, candidates: [0] * len(candidates),
            "noise": lambda domain, state, candidates: [
                random.Random(c + len(state)).random() * bool(c) for c in candidates
            ],
            "hay": lambda domain, state, candidates: [1000.0 * bool(c) for c in candidates],
        }

    def settings(self):
        return {"lamp": self.lamp}

    def configure(self, lamp):
        return Needle(self.seed, lamp=lamp, teacher=self.teacher, lamps=self.lamps, hidden=self.hidden)

    def tuning(self):
        return Tuning(
            rules=["noise", "hay"] if self.teacher else ["first"],
            teacher=self.teacher,
            settings={"lamp": self.lamps},
        )


class VersionedNeedle(Needle):
    revision = 1

    def identity(self):
        return self.revision, self.seed

    def former_identities(self):
        return [(revision, self.seed) for revision in range(1, self.revision)]

    def tuning(self):
        return Tuning(rules=["first"], settings={"lamp": self.lamps}, selections=["depth-first"])


def knows_the_needle(domain, state, candidates):
    return [1.0 if candidate == 0 else 0.1 for candidate in candidates]
