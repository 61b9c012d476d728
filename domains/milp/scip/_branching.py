"""Our rules as a branching plugin of SCIP's."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_EVENTTYPE, SCIP_LPSOLSTAT, SCIP_RESULT

from domains.milp._settings import Settings
from domains.milp.scip._probing import ProbeFailed, SCIPProber, SCIPState
from treesearch import Brancher, InputError, Policy, TreeSearchWarning

_PRIORITY = 10**7  # Our rule's priority, which is above those of all SCIP's own rules.
_LEAST_VARIABLES = 25_000  # Histories have room for this many, since a user may add some after `attach`.
_LEAVE_IT_TO_SCIP = {"result": SCIP_RESULT.DIDNOTRUN}

_WATCHED = SCIP_EVENTTYPE.LPEVENT | SCIP_EVENTTYPE.BESTSOLFOUND


class PolicyRule(pyscipopt.Branchrule):
    def __init__(self, prober: SCIPProber, brancher: Brancher, unit: float = 1.0) -> None:
        """`unit` is what SCIP's objective must be multiplied by to be the user's."""
        self._prober, self._brancher, self._unit = prober, brancher, unit
        #: An exception cannot pass through SCIP, so it ends the solve and waits here.
        self.error: BaseException | None = None
        self.probes = 0
        self._measured = False
        #: By the number of a child not solved yet: its parent, the candidate and whether it is the up child.
        self._unsolved: dict[int, tuple[SCIPState, int, bool]] = {}

    def include_in(self, model: Any) -> None:
        model.includeBranchrule(self, "treesearch", "a learned mixture of rules", _PRIORITY, -1, 1.0)
        model.includeEventhdlr(_ChildWatcher(self), "treesearch", "reports children's gains to the rules")

    def branchinitsol(self) -> None:
        self._unsolved.clear()  # Node numbers start again after a restart.
        self._measured = False

    def branchexeclp(self, allowaddcons: bool) -> dict[str, Any]:
        if self.error is not None or self.model.getLPSolstat() != SCIP_LPSOLSTAT.OPTIMAL:
            return _LEAVE_IT_TO_SCIP
        try:
            self._branch()
        except ProbeFailed:
            return _LEAVE_IT_TO_SCIP
        except BaseException as error:
            self.fail(error)
            return _LEAVE_IT_TO_SCIP
        return {"result": SCIP_RESULT.BRANCHED}

    def branchexecext(self, allowaddcons: bool) -> dict[str, Any]:
        return _LEAVE_IT_TO_SCIP

    def branchexecps(self, allowaddcons: bool) -> dict[str, Any]:
        return _LEAVE_IT_TO_SCIP

    def _branch(self) -> None:
        if not self._measured:
            self._prober._measure(self.model)
            self._measured = True
        self.report()
        state = SCIPState(self.model, self._prober.column_count, self._prober._measures.unit)
        place = self._brancher.choose(state, state.columns)  # type: ignore[arg-type]
        self.probes += int(np.sum(~np.isnan(state.raw_gains)))
        down, _, up = self.model.branchVarVal(state.variables[place], state.values[place])
        state.variables = []
        for child in (down, up):
            if child is not None:
                self._unsolved[child.getNumber()] = state, state.columns[place], child is up

    def report(self) -> None:
        model = self.model
        # While a new solution is announced, the primal bound is still the old one.
        best = model.getSolObjVal(model.getBestSol()) if model.getNSols() else model.infinity()
        objective, bound = (
            None if model.isInfinity(abs(b)) else b * self._unit for b in (best, model.getDualbound())
        )
        self._brancher.report(model.getNTotalNodes(), objective, bound)

    def note_first_lp(self) -> None:
        origin = self._unsolved.pop(self.model.getCurrentNode().getNumber(), None)
        if origin is not None and self.model.getLPSolstat() == SCIP_LPSOLSTAT.OPTIMAL:
            state, candidate, is_up = origin
            cost = self.model.getLPObjVal() * state.unit
            self._brancher.observe(state, candidate, (None, cost) if is_up else (cost, None))

    def fail(self, error: BaseException) -> None:
        self.error = error
        self.model.interruptSolve()


class _ChildWatcher(pyscipopt.Eventhdlr):
    def __init__(self, rule: PolicyRule) -> None:
        self._rule = rule

    def eventinitsol(self) -> None:
        self.model.catchEvent(_WATCHED, self)

    def eventexitsol(self) -> None:
        self.model.dropEvent(_WATCHED, self)

    def eventexec(self, event: Any) -> None:
        try:
            if event.getType() == SCIP_EVENTTYPE.BESTSOLFOUND:
                self._rule.report()
            else:
                self._rule.note_first_lp()
        except BaseException as error:
            self._rule.fail(error)


class _AttachedRule(PolicyRule):
    """The rule in a user's own model. It warns of an error, since no code of ours runs later to raise it."""

    def fail(self, error: BaseException) -> None:
        super().fail(error)
        warnings.warn(
            f"the branching policy failed, so SCIP was interrupted: {error!r}",
            TreeSearchWarning,
            stacklevel=1,
        )


def attach_policy(model: Any, policy: Policy) -> None:
    if not isinstance(model, pyscipopt.Model) or not isinstance(policy, Policy):
        raise InputError("attach takes a pyscipopt.Model and then a Policy")
    if policy.kind not in (None, SCIPProber.kind):
        raise InputError(f"the policy is for '{policy.kind}' instances, not for MILPs")
    prober = SCIPProber()
    probing = Settings.of(
        {name: value for name, value in policy.settings.items() if name.startswith("probe_")}
    )
    prober._probe_iterations = probing.probe_iterations
    prober.shortlist_size = probing.probe_best
    prober._size_histories(max(model.getNVars(), _LEAST_VARIABLES))
    _AttachedRule(prober, Brancher.following(policy, prober)).include_in(model)
