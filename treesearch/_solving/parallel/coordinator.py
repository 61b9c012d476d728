"""Who holds which subtrees, and who is to get more. It reads no clock and does no input or output."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import attrs

from treesearch._solving.parallel.messages import (
    CALLER,
    Found,
    Give,
    News,
    Nodes,
    OpenNode,
    Order,
    Report,
    SharedRoot,
    Terms,
)
from treesearch._solving.parallel.outlook import Outlook
from treesearch._solving.parallel.sharing import rank

# In a best-first search, a member gets better leaves once its own are worse than another's by this share of
# the way to the value at which leaves no longer matter.
_WORSE_SHARE = 0.25
_BOUND_SECONDS_PER_MEMBER = 0.05  # A worker is told the bound this seldom for each other member.
_ALLOWANCE_PARTS = 2  # A member is allowed one part of the nodes that are left, in this many for each member.


class Progress(NamedTuple):
    """All that a solve needs to go on."""

    found: Found | None = None
    bound: float = -math.inf
    #: None if the tree has to start from the beginning.
    root: SharedRoot | None = None
    nodes: list[OpenNode] = []  # noqa: RUF012
    #: The solutions that were counted outside those subtrees.
    solutions: int = 0
    is_finished: bool = False


@attrs.define
class _Account:
    """What is known of one member."""

    report: Report = attrs.Factory(Report)
    #: Its latest snapshot in this epoch, and its count of solutions at that time.
    snapshot: list[OpenNode] = attrs.Factory(list)
    solutions: int = 0
    #: How many messages with nodes it was sent, and by their numbers those that its snapshot lacks.
    sent: int = 0
    batches: dict[int, list[OpenNode]] = attrs.Factory(dict)
    #: The best bound among the nodes that are on their way to it.
    bound_in_flight: float = math.inf
    is_asked: bool = False
    allowance: int = 0
    #: The latest solution that it is known to have.
    found: Found | None = None
    #: The latest news that it was sent, and the seconds from which on it gets a new bound.
    news: News = attrs.Factory(lambda: News(-math.inf))
    next_bound_at: float = 0.0

    @property
    def has_work(self) -> bool:
        return self.report.leaves > 0 or self.report.received < self.sent

    def subtrees(self) -> list[OpenNode]:
        return self.snapshot + [node for batch in self.batches.values() for node in batch]


class Coordinator:
    def __init__(self, terms: Terms, send: Callable[[int, Order], None], start: Progress) -> None:
        self._terms, self._send, self._outlook = terms, send, Outlook(terms)
        self.found, self.bound, self.root, self.is_finished = (
            start.found,
            start.bound,
            start.root,
            start.is_finished,
        )
        self._accounts, self._seconds = {CALLER: _Account()}, 0.0
        #: Subtrees that no member holds.
        self._pool = list(start.nodes)
        #: The counts of the members that are gone.
        self._past = Report(solutions=start.solutions)

    @property
    def totals(self) -> tuple[int, float, int]:
        """The nodes, the work and the counted solutions of all members."""
        reports = [self._past, *(account.report for account in self._accounts.values())]
        return sum(r.nodes for r in reports), sum(r.work for r in reports), sum(r.solutions for r in reports)

    @property
    def workers(self) -> list[int]:
        """Those that search below the present root."""
        return [number for number in self._in_tree() if number != CALLER]

    def progress(self) -> Progress:
        """As of the members' snapshots. Some subtrees may be listed twice, but never while counting."""
        accounts = self._accounts.values()
        if self.is_finished:
            return Progress(self.found, self.bound, None, [], self.totals[2], True)
        if self.root is None:
            return Progress(self.found, self.bound)
        nodes = self._pool + [node for account in accounts for node in account.subtrees()]
        solutions = self._past.solutions + sum(account.solutions for account in accounts)
        return Progress(self.found, self.bound, self.root, nodes, solutions)

    def join(self, number: int) -> None:
        self._accounts[number] = _Account()
        if self.root is not None:
            self._send(number, self.root)

    def lose(self, number: int) -> None:
        """A worker is gone. What it did since its last snapshot is done again."""
        if self.is_finished or (account := self._accounts.pop(number, None)) is None:
            return
        past, report = self._past, account.report
        self._past = Report(
            nodes=past.nodes + report.nodes,
            work=past.work + report.work,
            solutions=past.solutions + account.solutions,
        )
        self._pool += account.subtrees()
        self._share_work()
        self._tell(CALLER)

    def hear(self, number: int, report: Report, seconds: float) -> None:
        """`seconds` is the time since the solve began."""
        if (account := self._accounts.get(number)) is None:
            return
        if self.is_finished:
            account.report = account.report._replace(nodes=report.nodes, work=report.work)
            return
        if number == CALLER and report.epoch != (self.root and self.root.epoch):
            self._change_root(report.root)
        self._seconds = seconds
        self._record(account, report)
        is_better = report.found is not None and self._is_better(report.found)
        if is_better:
            self.found = account.found = report.found
        self._review(report)
        if self.found is not None:
            self._outlook.note(seconds, self.found.value, self.bound)
        self._share_work()
        for other in list(self._accounts) if is_better or self.is_finished else [number]:
            self._tell(other)

    def _change_root(self, root: SharedRoot | None) -> None:
        """The caller has a new tree for the whole problem, which it shares now or later."""
        self.root, self._pool = root, []
        for number, account in self._accounts.items():
            account.snapshot, account.batches, account.bound_in_flight = [], {}, math.inf
            if root is not None and number != CALLER:
                self._send(number, root)

    def _record(self, account: _Account, report: Report) -> None:
        account.report = report._replace(found=None, given=None, snapshot=None, root=None)
        account.is_asked &= report.given is None
        if report.received == account.sent:
            account.bound_in_flight = math.inf
        if self.root is None or report.epoch != self.root.epoch:
            return
        self._pool += report.given or []
        if report.snapshot is not None:
            account.snapshot, account.solutions = report.snapshot, report.solutions
            account.batches = {n: batch for n, batch in account.batches.items() if n > report.received}

    def _is_better(self, found: Found) -> bool:
        if self._terms.goal in ("satisfy", "enumerate"):
            return self.found is None
        return self.found is None or found.value < self.found.value

    def _in_tree(self) -> dict[int, _Account]:
        epoch = math.nan if self.root is None else self.root.epoch
        return {
            number: account for number, account in self._accounts.items() if account.report.epoch == epoch
        }

    def _review(self, report: Report) -> None:
        """Raise the bound, and notice the end."""
        bound = report.bound if report.epoch is None else -math.inf
        is_over = bound == math.inf
        if CALLER in (accounts := self._in_tree()):
            held = [min(account.report.bound, account.bound_in_flight) for account in accounts.values()]
            bound = max(bound, min(held + [node.bound for node in self._pool]))
            is_over |= not self._pool and not any(account.has_work for account in accounts.values())
        best = math.inf if self.found is None else self.found.value
        is_over |= best == -math.inf or (self._terms.goal == "satisfy" and self.found is not None)
        self.bound, self.is_finished = min(max(self.bound, bound), best), is_over

    def _share_work(self) -> None:
        accounts = {n: account for n, account in self._in_tree().items() if not account.report.is_improving}
        if self.is_finished or not accounts:
            return
        by_rank = 1 if self._terms.is_best_first else -1
        donors = sorted(
            (n for n, account in accounts.items() if account.report.spare and not account.is_asked),
            key=lambda n: accounts[n].report.spare[::by_rank],  # type: ignore[index]
        )
        spares = [account.report.spare[0] for account in accounts.values() if account.report.spare]
        enough = self._good_enough_bound(min(spares + [node.bound for node in self._pool], default=math.inf))
        needy = [n for n, account in accounts.items() if not account.has_work]
        needy += [
            n
            for n, account in accounts.items()
            if account.report.leaves
            and account.report.received == account.sent
            and account.report.bound > enough
        ]
        asked = sum(account.is_asked for account in accounts.values())
        if self._pool:
            # Other gifts are on their way, and each of those serves one member.
            takers = needy[: min(max(len(needy) - asked, 1), len(self._pool))]
            self._deal(takers or [min(accounts, key=lambda n: accounts[n].report.leaves)])
            needy = needy[len(takers) :]
        for number in [n for n in donors if n not in needy][: max(len(needy) - asked, 0)]:
            accounts[number].is_asked = True
            self._send(number, Give())

    def _good_enough_bound(self, best_spare: float) -> float:
        """A member whose leaves are all worse than this should search another's."""
        if self.found is None or not self._terms.is_best_first or not math.isfinite(best_spare):
            return math.inf
        value = self.found.value
        irrelevant = value - max(self._terms.gap * abs(value), self._terms.absolute_gap)
        return best_spare + _WORSE_SHARE * (irrelevant - best_spare) if best_spare < irrelevant else math.inf

    def _deal(self, takers: list[int]) -> None:
        assert self.root is not None
        nodes, self._pool = sorted(self._pool, key=rank(self._terms.is_best_first)), []
        for place, number in enumerate(takers):
            account, batch = self._accounts[number], nodes[place :: len(takers)]
            account.sent += 1
            if number != CALLER or self._terms.has_checkpoint:
                account.batches[account.sent] = batch
            account.bound_in_flight = min(account.bound_in_flight, *(node.bound for node in batch))
            self._send(number, Nodes(self.root.epoch, batch))

    def _tell(self, number: int) -> None:
        account = self._accounts[number]
        found, account.found = None if account.found is self.found else self.found, self.found
        # Every second member leaves the proof to the others, once it is out of reach.
        favours = (
            number != CALLER and self._outlook.favours_heuristics and list(self._accounts).index(number) % 2
        )
        news = News(self.bound, found, self._more_allowance(account), bool(favours), len(self._accounts))
        # Each message costs the caller time, and a worker needs the bound only to pace its heuristics.
        has_new_bound = news.bound != account.news.bound and self._seconds >= account.next_bound_at
        is_urgent = (
            found is not None or news.allowance or news.favours_heuristics != account.news.favours_heuristics
        )
        if is_urgent or has_new_bound or news.members != account.news.members or number == CALLER:
            account.news = news._replace(found=None)
            account.next_bound_at = self._seconds + _BOUND_SECONDS_PER_MEMBER * (news.members - 1)
            self._send(number, news)

    def _more_allowance(self, account: _Account) -> int:
        """Together, the members' allowances never exceed the node limit."""
        if self._terms.node_limit == math.inf or not account.has_work:
            return 0
        promised = sum(each.allowance - each.report.returned for each in self._accounts.values())
        left = int(self._terms.node_limit) - self._past.nodes - promised
        part = math.ceil(left / (_ALLOWANCE_PARTS * len(self._accounts)))
        more = part if account.allowance - account.report.returned - account.report.nodes < part else 0
        account.allowance += more
        return more
