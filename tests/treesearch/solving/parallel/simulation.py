"""The members of a solve in one process. Chance decides who acts next, and how long each message takes."""

import itertools
import math
import pickle
import random
from collections import defaultdict, deque

from treesearch._input.instances import prepare
from treesearch._solving.parallel.caller import terms_of
from treesearch._solving.parallel.coordinator import Coordinator, Progress
from treesearch._solving.parallel.member import Member
from treesearch._solving.parallel.messages import CALLER, News
from treesearch._solving.parallel.transfer import transfer_for
from treesearch._solving.parallel.worker import worker_for
from treesearch._solving.solver import Limits
from treesearch._solving.tree_search import solver_for

# Each reading of the clock takes this many seconds, so that a slice is one step.
TICK = 0.005


def copied(message):
    return pickle.loads(pickle.dumps(message))


class Simulation:
    def __init__(self, make, seed, workers=3, death=0.0, start=None, node_limit=math.inf, **options):
        self.make, self.options, self.chance, self.death = make, options, random.Random(seed), death
        self.clock = (TICK * tick for tick in itertools.count()).__next__
        self.orders, self.reports, self.numbers = defaultdict(deque), defaultdict(deque), itertools.count(1)
        self.wanted, self.deaths, self.bounds, start = workers, 0, [], start or Progress()
        domain, policy = self.prepared()
        self.solver, weights = solver_for(domain, policy)
        transfer = transfer_for(self.solver, domain)
        self.terms = terms_of(self.solver, transfer, Limits(node_limit), 0, has_checkpoint=True)
        self.coordinator = Coordinator(
            self.terms, lambda to, order: self.orders[to].append(copied(order)), start
        )
        caller = Member(
            self.solver, weights, transfer, self.terms, self.hear_caller, is_caller=True, clock=self.clock
        )
        caller.follow([News(start.bound, start.found)])
        if start.root is not None:
            caller.adopt(start.root)
        self.members, self.helpers = {CALLER: caller}, set()

    def prepared(self):
        options = self.options
        return prepare(
            self.make(), None, options.get("weights"), (), options.get("selection"), options.get("settings")
        )

    def hear_caller(self, report):
        self.coordinator.hear(CALLER, copied(report), self.clock())

    def add_worker(self):
        number = next(self.numbers)
        send = lambda report: self.reports[number].append(copied(report))  # noqa: E731
        self.members[number] = worker_for(number, *self.prepared(), self.terms, send, self.clock)
        self.coordinator.join(number)

    def act(self):
        if len(self.members) <= self.wanted and self.chance.random() < 0.3:
            self.add_worker()
        if (
            self.coordinator.found
            and self.terms.goal in ("minimize", "maximize")
            and self.chance.random() < 0.03
        ):
            self.coordinator._outlook.favours_heuristics ^= self.terms.node_limit == math.inf
        number = self.chance.choice(list(self.members))
        member, orders, reports = self.members[number], self.orders[number], self.reports[number]
        # Where workers die at all, the first that has searched a subtree does.
        is_doomed = self.chance.random() < self.death or (
            self.death and not self.deaths and number in self.helpers
        )
        if number != CALLER and is_doomed and self.deaths < 6:
            del self.members[number]
            self.coordinator.lose(number)
            self.deaths += 1
            return
        member.follow([orders.popleft() for _ in range(self.chance.randint(0, len(orders)))])
        if member.can_search:
            member.search(Limits())
            self.helpers |= {number} if member.epoch and number != CALLER else set()
        member.report_if_due()
        for _ in range(self.chance.randint(0, len(reports))):
            self.coordinator.hear(number, reports.popleft(), self.clock())
        self.bounds.append(self.solver.tree.maker.sign * self.coordinator.bound)

    def run(self, nodes=math.inf):
        """Until the end, or until about so many nodes are made. Return the status, objective and count."""
        for _ in range(1_000_000):
            if self.coordinator.is_finished or self.coordinator.totals[0] >= min(
                nodes, self.terms.node_limit
            ):
                break
            self.act()
        else:
            raise AssertionError("the members wait for each other")
        self.members[CALLER].follow(self.orders.pop(CALLER, ()))
        result = self.solver.tree.result("finished" if self.coordinator.is_finished else "node-limit")
        return (
            result.status,
            result.objective,
            None if result.solutions is None else self.coordinator.totals[2],
        )
