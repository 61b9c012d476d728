"""The solve in the calling process. It searches like any member, and it decides when to stop."""

from __future__ import annotations

import copy
import functools
import math
import sys
import warnings
from time import perf_counter
from typing import Any

import attrs

from treesearch._base.deadline import TimeIsUp, expiry, limited_to, seconds_left
from treesearch._engine.domain import Domain
from treesearch._engine.results import Result, Stopped
from treesearch._errors import InputError, TreeSearchWarning
from treesearch._input.policy import Policy
from treesearch._solving.finds import Finds
from treesearch._solving.parallel.checkpoint import SolveCheckpoint
from treesearch._solving.parallel.coordinator import Progress
from treesearch._solving.parallel.member import Member
from treesearch._solving.parallel.messages import News, Terms
from treesearch._solving.parallel.resources import Resources
from treesearch._solving.parallel.team import Team
from treesearch._solving.parallel.transfer import Mismatch, Transfer, transfer_for
from treesearch._solving.solver import Limits, Solver
from treesearch._solving.tree_search import solver_for
from treesearch._solving.watch import Watch
from treesearch._workers.links import Links

_IDLE_SECONDS = 0.02  # Without work, the caller checks its limits this often.


class SharedSolve:
    def __init__(
        self, domain: Domain[Any, Any], policy: Policy, resources: Resources, seed: int, finds: Finds
    ) -> None:
        self._finds = finds
        self._policy, self._seed, self._start = policy, seed, Progress()
        self._checkpoint = self._links = None
        self._totals, self._warned = (0, 0.0, 0), 0
        self._set_up(domain)
        if resources.checkpoint is not None:
            self._checkpoint = SolveCheckpoint(resources.checkpoint, domain, self._transfer.problem())
            self._start = self._checkpoint.read()
            # The domain takes the stored root, which the user's own copy must not keep.
            if self._start.root is not None:
                self._set_up(copy.copy(domain))
        self._problem = functools.cache(functools.partial(_pickled, self._domain, policy))
        # An error should not depend on how long the solve takes. But a domain with a codec may be so large
        # that a short solve would feel the pickling.
        if resources.has_workers and not self._transfer.has_codec:
            self._problem()
        self._links = _links_for(resources)

    def _set_up(self, domain: Domain[Any, Any]) -> None:
        self._domain = domain
        self._solver, self._weights = solver_for(domain, self._policy)
        self._tree, self._transfer = self._solver.tree, transfer_for(self._solver, domain)
        self._tree.use_seed(self._seed)
        self._tree.on_incumbent = self._finds.note

    def solve(self, limits: Limits, watch: Watch) -> Stopped:
        try:
            return self._solve(limits, watch)
        except Mismatch as mismatch:
            if self._checkpoint is not None:
                self._checkpoint.set_aside()
            _warn(f"the tree is searched from its root again, on one core: {mismatch}")
        old, self._links, self._start = self._tree, None, Progress()
        self._set_up(self._domain)
        self._tree.history = old.history
        if old.incumbent is not None and old.objective is not None:
            self._tree.incumbent, self._tree.objective = old.incumbent, old.objective
            self._tree.offered = old.offered
        return self._solve(limits._replace(seconds=limits.seconds - old.history.seconds()), watch)

    def result(self, stopped: Stopped) -> Result:
        result, (nodes, work, solutions) = self._tree.result(stopped), self._totals
        count = None if result.solutions is None else solutions
        return attrs.evolve(result, nodes=nodes or result.nodes, work=work, solutions=count)

    def _solve(self, limits: Limits, watch: Watch) -> Stopped:
        tree = self._tree
        tree.wanted_gap = limits.gap or 0.0
        terms = terms_of(self._solver, self._transfer, limits, self._seed, self._checkpoint is not None)
        with limited_to(limits.seconds), tree.history.running():
            team = Team(terms, self._start, self._links, self._problem, self._checkpoint, expiry())
            member = Member(
                self._solver, self._weights, self._transfer, terms, team.hear_caller, is_caller=True
            )
            with limited_to(math.inf):  # A resumed solve must not report less than is known.
                member.follow([News(self._start.bound, self._start.found)])
                if self._start.root is not None:
                    member.adopt(self._start.root)
            try:
                stopped = self._search(member, team, limits, watch)
                if self._checkpoint is not None:
                    team.collect_snapshots()
            finally:
                team.close()
                self._totals = team.totals()
            return self._finish(member, team, stopped)

    def _search(self, member: Member, team: Team, limits: Limits, watch: Watch) -> Stopped:
        tree, stopped = self._tree, None
        try:
            while stopped is None:
                team.begin_if_due()
                member.shares |= team.has_workers
                member.report_if_due()
                member.follow(team.orders(0.0 if member.can_search or team.is_finished else _IDLE_SECONDS))
                if perf_counter() >= watch.due:
                    self._totals = team.totals()
                    count = self._totals[2] if tree.domain.goal == "enumerate" else None
                    self._pass_on_warnings(team)
                    watch.see(tree.standing()._replace(nodes=self._totals[0], solutions=count))
                stopped = self._verdict(member, team, limits, watch)
                if stopped is None and member.can_search:
                    ending = member.search(limits)
                    is_over = ending == "finished" and (member.has_own_tree or tree.is_solved)
                    stopped = ending if is_over or ending in ("gap-limit", "time-limit") else None
        except TimeIsUp:
            stopped = "time-limit"
        if team.error is not None:
            raise team.error
        return "interrupted" if stopped == "time-limit" and watch.stopped else stopped

    def _verdict(self, member: Member, team: Team, limits: Limits, watch: Watch) -> Stopped | None:
        if team.is_finished:
            return "finished"
        if watch.stopped or team.error is not None:
            return "interrupted"
        if member.can_search:  # The search checks the other limits as on one core.
            return None
        if limits.nodes < math.inf and team.totals()[0] >= limits.nodes:
            return "node-limit"
        if (limits.gap is not None or limits.absolute_gap) and self._tree.is_within(
            limits.gap or 0.0, limits.absolute_gap or 0.0
        ):
            return "gap-limit"
        return "time-limit" if seconds_left() <= 0 else None

    def _finish(self, member: Member, team: Team, stopped: Stopped) -> Stopped:
        """Take in the last solution and bound, and leave the checkpoint."""
        with limited_to(math.inf):
            member.report()
            # Earlier news may have been cut short by the time limit.
            member.follow([team.latest_news()])
            self._totals = team.totals()
            if self._checkpoint is not None:
                member.report_with_snapshot()
                team.save()
                self._totals = *self._totals[:2], team.totals()[2]
        self._pass_on_warnings(team)
        return "finished" if team.is_finished else stopped

    def _pass_on_warnings(self, team: Team) -> None:
        for message in team.warnings[self._warned :]:
            self._warned += 1
            _warn(message)


def terms_of(solver: Solver, transfer: Transfer, limits: Limits, seed: int, has_checkpoint: bool) -> Terms:
    return Terms(
        goal=solver.tree.domain.goal,
        # A member that restarts its subtree holds only one at a time.
        is_best_first=solver.tree.maker.by_bound and transfer.restarts != "subtree",
        node_limit=limits.nodes,
        time_limit=limits.seconds,
        gap=limits.gap or 0.0,
        absolute_gap=limits.absolute_gap or 0.0,
        seed=seed,
        has_checkpoint=has_checkpoint,
    )


def _warn(message: str) -> None:
    """The warning points at the call of `solve`, however deep within it this is."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_globals.get("__name__", "").startswith("treesearch."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, TreeSearchWarning, stacklevel=level)


def _pickled(domain: Domain[Any, Any], policy: Policy) -> bytes:
    import cloudpickle

    try:
        return cloudpickle.dumps((domain, policy))
    except Exception as error:  # Objects refuse to be pickled with errors of any kind.
        raise InputError(
            f"this {type(domain).__name__} or its rules cannot be pickled for the workers "
            f"({error}). Leave what cannot be pickled out of `__getstate__`, or use jobs=1"
        ) from None


def _links_for(resources: Resources) -> Links | None:
    workers = math.inf if resources.jobs is None else resources.jobs - 1
    if resources.scheduler is not None:
        from treesearch._workers.cluster_links import ClusterLinks

        return ClusterLinks(resources.scheduler, workers)
    if resources.has_workers:
        from treesearch._workers.local_links import LocalLinks

        return LocalLinks(int(workers))
    return None
