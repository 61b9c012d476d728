"""From a model to the root of its search."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator

import numpy as np

from domains.milp._branching.candidates import LATE_THIN, Candidates
from domains.milp._cuts.cliques import strengthen
from domains.milp._cuts.rounds import CutRounds
from domains.milp._experience.bases import RootBasis
from domains.milp._gate import SolutionGate
from domains.milp._heuristics.first_solution import FirstSolution
from domains.milp._heuristics.root_dives import dive
from domains.milp._inputs import Inputs
from domains.milp._lp.effort import Effort
from domains.milp._lp.interface import Solved, check_time
from domains.milp._lp.kernel_choice import first_solver, goes_to_highs, on_best_kernel
from domains.milp._lp.root_lp import RootLP
from domains.milp._lp.scaling import scaled_lp
from domains.milp._lp.sparse_backend import SparseBackend
from domains.milp._model.cleaning import without_noise
from domains.milp._model.infeasibility import is_plainly_infeasible
from domains.milp._model.milp import MILP, changed, minimized_cost
from domains.milp._model.recipes import Thin
from domains.milp._model.units import better_units
from domains.milp._node.kernel_makers import maker_for
from domains.milp._node.maker import StateMaker
from domains.milp._node.objective import Incumbent, Objective, infeasible_gain
from domains.milp._node.relaxation import Relaxation
from domains.milp._node.state import MILPState
from domains.milp._presolve.cutoff import bounded_by_reduced_costs, cost_limit_for
from domains.milp._presolve.precision import precision_for
from domains.milp._presolve.reduction import Reduction
from domains.milp._presolve.rounds import Presolver
from domains.milp._root import compile_ahead
from domains.milp._root.objective_step import objective_step
from domains.milp._root.parts import RootParts, parts_of
from domains.milp._settings import Settings
from domains.milp._wide.equations import SMALL, Solutions
from domains.milp._wide.lattice import Lattice
from domains.milp._wide.search import search_wide
from treesearch import TreeSearchError

_WORTH_A_RESTART = 0.15  # The root restarts if presolving again removes this share of the columns.
_ENTRIES_PER_COLUMN = 4  # For that test, this many tightened coefficients count as one removed column.
# A root that has taken this much work (in about microseconds) is long. With `improve`, it then skips its own
# heuristics and leaves solutions to the improvers.
_LONG_ROOT = 100_000.0
_WARM_SHARE = 0.25  # From a remembered basis, a large root takes about this share of its usual work.
_LARGE_ENTRIES = 20_000  # With this many matrix entries a model is large: its first LP pauses for improvers.
_LARGE_ENTRIES_WHEN_WARM = 200_000  # An LP that starts from a remembered basis pauses only with this many.
_SUB_MIP_PROBING = 0.1  # A sub-MIP's presolve gives probing this share of the usual effort.


class Preparation:
    def __init__(self, model: MILP, settings: Settings, inputs: Inputs) -> None:
        if settings.cuts:
            compile_ahead.arrange()
        self._settings, self._inputs = settings, inputs
        model = without_noise(model)
        # A sub-MIP has the units of the search that it belongs to.
        self._units = None if inputs.is_sub_mip else better_units(model)
        self._gate = SolutionGate(model, self._units, is_trusting=inputs.is_sub_mip)
        self._original = self._gate.model
        self._reduction = Reduction.to_units(model, self._units)
        #: The model before presolve, in the units of the search.
        self._scaled = self._reduction.model
        self._objective = self._objective_of(self._scaled)
        self.precision = precision_for(self._scaled, self._objective.resolution)
        self._is_wide = np.zeros(len(model.lower), bool)
        self._reach: tuple[np.ndarray, np.ndarray] | None = None
        self._maker: tuple[RootLP | None, StateMaker] | None = None
        #: Set once nothing is left to search: the least that any solution costs.
        self._final_bound: float | None = None
        self._reported_work = 0.0
        #: Whether the model is large, and its first LP starts from a remembered basis.
        self._is_warm = False
        self.effort = Effort(limit=inputs.work)
        self.lp: RootLP | None = None
        #: The work that the tree is expected to take, or 0 while that is unknown.
        self.tree_work = 0.0
        #: How far the last cuts raised the bound, in levels of branching that would gain as much.
        self.levels_cut = 0.0
        self.known: Incumbent | None = None
        #: Set if the tree is to branch on sums or by priorities, or once a trial has sought sums.
        self.candidates = Candidates(model, settings) if settings.sums or settings.priorities else None
        #: The basis of the first LP, if the sparse kernel could start from it on another instance.
        self.first_basis: RootBasis | None = None

    def steps(self, seed: int = 0) -> Iterator[None]:
        """Prepare the root. At each pause, `state` is a root that could be searched, if it has an LP."""
        settings, reduction = self._settings, self._reduction.with_rows_shuffled(seed)
        if goes_to_highs(self._original, settings) and not self._inputs.is_sub_mip and self._solve_pure_lp():
            return
        if settings.presolve and not is_plainly_infeasible(self._original):
            cost_limit = cost_limit_for(self._objective, self._to_beat())
            if (reduction := self._presolver(cost_limit).run(reduction)) is None:  # type: ignore[assignment]
                self._final_bound = math.inf
                return
        lattice = Lattice(reduction.model)
        self._adopt(reduction, lattice.wide)
        model = lattice.with_divisor_rows(of_all_integers=settings.presolve)
        work_before = self.effort.work
        if is_plainly_infeasible(model) or (lattice.wide.any() and Solutions(model).are_none()):
            self._final_bound = math.inf
            return
        basis = self._remembered_basis(model)
        if basis is None or model.matrix.nnz >= _LARGE_ENTRIES_WHEN_WARM:
            yield
            basis = yield from self._approach(model, basis)
        self._solve_first_lp(model, basis)
        self.offer(self._inputs.start)
        if self._is_wide.any() and (settings.presolve or self._objective.is_dropped) and self._settle_wide():
            return
        # On a large model, `reformulate` and the implied cuts do the job of `cliques` for far less work.
        is_done = settings.reformulate and "implied" in settings.cuts and self._lp.solver.name == "sparse"
        if "cliques" in settings.tighten and not is_done and self._lp.needs_branching():
            self.lp = strengthen(self._lp)
        lp_work = self.effort.work - work_before
        yield
        yield from self.go_on_cutting()
        if not settings.improve or not self.is_long:
            self._find_solutions(lp_work)
        if settings.presolve and self.can_restart() and self._is_worth_presolving_again():
            yield
            yield from self.restart(_WORTH_A_RESTART)

    def state(self) -> MILPState:
        """The root as it stands, with the work since this was last asked."""
        lp, work = self.lp, self.take_work()
        maker = self._maker_for(lp)
        if self._final_bound is None and lp is None:
            return MILPState(maker, -math.inf, math.inf, work=work // 1)
        maker.is_root_long = self.is_long
        solved = self._lp.solved if self._final_bound is None else Solved(self._final_bound)
        return maker.root(solved, self.known, work, self._cutoff())

    def final_state(self) -> MILPState:
        """The finished root, with the sums and the priorities that its tree is to branch by."""
        root = self.state()
        if self.candidates is not None and root._record:
            self._keep(root._found)
            root = self._with_candidates(root, self.candidates.thin, math.inf)
            root._work += self.take_work() // 1
        return root

    def resume(self, parts: RootParts) -> MILPState:
        """In place of `steps` and `final_state`: the root that another process has prepared."""
        self._reduction, self._is_wide, self._reach = parts.reduction, parts.is_wide, parts.reach
        self._objective = self._objective_of(parts.reduction.model, parts.step, is_dropped=parts.is_dropped)
        self.lp = RootLP(
            parts.model, self._objective.cost, parts.solver, self.effort, parts.basis, parts.shift
        )
        self.lp.own_rows, self.effort.work = parts.own_rows, parts.work
        root = self.state()
        if parts.sums is not None and self.candidates is None:
            self.candidates = Candidates(self._original, self._settings)
        if self.candidates is None or not root._record:
            return root
        self.candidates.mu = parts.mu
        self.candidates.thin = self.candidates.thin or [LATE_THIN] * (parts.mu < math.inf)
        return self.candidates.root_of(parts.sums, parts.first_sum, root, self.lp)

    def other_root(self, thin: list[Thin], work: float) -> MILPState:
        """Another root for the present LP, with the thin sums that are found within `work`."""
        root = self._maker_for(self.lp).root(self._lp.solved, self.known, 0.0, self._cutoff())
        return self._with_candidates(root, thin, work) if root._record else root

    def _with_candidates(self, root: MILPState, thin: list[Thin], work: float) -> MILPState:
        self.candidates = self.candidates or Candidates(self._original, self._settings)
        sums = self.candidates.find(thin, self._lp, self._reduction, self._to_beat(), work)
        return self.candidates.root_with(sums, root, self._lp, self._reduction)

    @property
    def gap(self) -> float:
        """Between the root's LP and the best known solution."""
        return self._to_beat() - self._lp.solved.bound

    def take_work(self) -> float:
        work, self._reported_work = self.effort.work - self._reported_work, self.effort.work
        return work

    def offer(self, x: np.ndarray | None) -> None:
        if x is not None:
            self._keep(self._solution(x))

    def can_restart(self) -> bool:
        is_plain = self._final_bound is None and self._reach is None and not self._objective.is_dropped
        return is_plain and self._lp.needs_branching()

    def narrowed(self) -> MILP:
        """The root's model, without the values of its integers that cannot beat the known solution."""
        return bounded_by_reduced_costs(
            self._lp.model, self._lp.solved, cost_limit_for(self._objective, self._to_beat())
        )

    def restart(self, least_gain: float = 0.0) -> Iterator[None]:
        """Presolve again, without the values that cannot beat the known solution.

        The result is kept only if it removes at least the share `least_gain` of the columns.
        """
        lp, cost = self._lp, self._to_beat()
        reduction = self._reduction.with_other_rows(self.narrowed())
        smaller = self._presolver(cost_limit_for(self._objective, cost)).run(reduction)
        if smaller is None:
            self._final_bound = cost
            return
        gain = len(lp.cost) - len(smaller.columns)
        gain += (smaller.tightened - reduction.tightened) // _ENTRIES_PER_COLUMN
        if gain < least_gain * len(lp.cost) or self.effort.is_out_of_time():
            return
        # Nothing changes until the LP is solved, since time may run out.
        is_wide = self._is_wide[np.searchsorted(reduction.columns, smaller.columns)]
        model = smaller.model
        self.lp = self._solved(model, minimized_cost(model))
        self._adopt(smaller, is_wide)
        if self._settings.improve and self.is_long:
            yield
            yield from self.go_on_cutting()

    @property
    def is_long(self) -> bool:
        return self.effort.work >= _LONG_ROOT * (_WARM_SHARE if self._is_warm else 1)

    @property
    def wants_advice(self) -> bool:
        """Whether the root should pause, so that the improvers that use experience can run."""
        return self._inputs.advice is not None and (self._is_warm or self.effort.work >= _LONG_ROOT / 2)

    @property
    def _lp(self) -> RootLP:
        assert self.lp is not None
        return self.lp

    def _solve_pure_lp(self) -> bool:
        """Give a model without integers to HiGHS; True if it finds an optimum or proves infeasibility."""
        from domains.milp._lp.checked_lp import solve_checked
        from domains.milp._lp.highs_runs import lp_work

        model = self._original
        if is_plainly_infeasible(model):
            return False
        try:
            checked = solve_checked(model, minimized_cost(model))
        except TreeSearchError:  # Our own presolve and kernels may yet succeed.
            return False
        self.effort.work += lp_work(model, checked.iterations)
        if checked.bound == -math.inf:
            return False
        self.offer(checked.x)
        self._final_bound = self._to_beat()
        return True

    def _presolver(self, cost_limit: float) -> Presolver:
        probing = _SUB_MIP_PROBING if self._inputs.is_sub_mip else 1.0
        return Presolver(
            effort=self.effort,
            precision=self.precision,
            reformulates=self._settings.reformulate,
            cutoff=cost_limit,
            probing=probing,
        )

    def _to_beat(self) -> float:
        """The cost of the known solution, or else that of a sub-MIP's objective limit."""
        if self.known is not None:
            return self.known.cost
        limit = self._inputs.objective_limit
        return math.inf if limit is None else self._objective.cost_of(limit)

    def _cutoff(self) -> float:
        return self._objective.cutoff(self._to_beat())

    def _remembered_basis(self, model: MILP) -> np.ndarray | None:
        if self._inputs.advice is None or first_solver(model, self._settings, True).name != "sparse":
            return None
        basis = self._inputs.advice.basis(model, self._reduction.columns)
        self._is_warm = basis is not None and model.matrix.nnz >= _LARGE_ENTRIES
        return basis

    def _approach(self, model: MILP, basis: np.ndarray | None) -> Generator[None, None, np.ndarray | None]:
        """While a large model has no solution, its first LP pauses for improvers. Return the last basis."""
        is_sparse = first_solver(model, self._settings, True).name == "sparse"
        needs_solution = self._settings.improve and self.known is None and self._inputs.start is None
        if not (needs_solution and is_sparse and model.matrix.nnz >= _LARGE_ENTRIES):
            return basis
        backend = SparseBackend(scaled_lp(model, self._objective.cost))
        slices = backend.approach(model.lower, model.upper, basis)
        while True:
            try:
                self.effort.work += next(slices)
            except StopIteration as end:
                return end.value
            check_time()
            yield

    def _solve_first_lp(self, model: MILP, basis: np.ndarray | None) -> None:
        lp = self._solved(model, self._objective.cost, basis)
        if lp.solved.bound == -math.inf:
            self._objective = self._objective_of(model, is_dropped=True)
            self.known = self.known and self._objective.valued(self._original, self.known.x)
            lp = self._solved(model, self._objective.cost)
        x, self.lp = lp.solved.x, lp
        if lp.solved.basis is not None and first_solver(model, self._settings, True).name == "sparse":
            value = self._objective.sign * lp.solved.bound + self._objective.constant
            self.first_basis = RootBasis(model.matrix, self._reduction.columns, lp.solved.basis, value)
        if x is not None and self._is_wide.any() and (distance := Lattice(model).reach()) < math.inf:
            self._reach = x - distance, x + distance

    def _solved(self, model: MILP, cost: np.ndarray, basis: np.ndarray | None = None) -> RootLP:
        reuses_factors = self._settings.improve or self._inputs.is_sub_mip
        solver = first_solver(model, self._settings, reuses_factors)
        return on_best_kernel(RootLP(model, cost, solver, self.effort, basis), self._settings)

    def _settle_wide(self) -> bool:
        """Search the lattice of the equations' integer solutions; True if that solves the model."""
        model, near = self._reduction.model, self._lp.solved.x
        if len(model.lower) > SMALL or near is None or not self._lp.needs_branching():
            return False
        x, is_proven = search_wide(
            changed(model, objective=self._objective.cost, maximize=False), near, self.effort
        )
        found = None if x is None else self._solution(self._reduction.restore(x))
        self._keep(found)
        if is_proven and (x is None or found is not None):
            self._final_bound = self._to_beat()
        return self._final_bound is not None

    def go_on_cutting(self) -> Iterator[None]:
        if self._settings.cuts and not self._objective.is_dropped:
            rounds = CutRounds(self._lp, self._settings, self.tree_work)
            while self._lp.solved.bound < self._cutoff() and rounds.advance():
                self.lp = rounds.lp
                yield
            self.levels_cut = rounds.levels
            self.lp = on_best_kernel(rounds.outcome(self._cutoff()), self._settings)

    def _find_solutions(self, lp_work: float) -> None:
        lp = self._lp
        if "dive" in self._settings.tighten and lp.solved.x is not None:
            maker = self._maker_for(lp)
            state = maker.root(
                lp.solved, None, lp_work, self._cutoff() if self._inputs.is_sub_mip else math.inf
            )
            if state._reason is None:
                found, work = dive(state, maker, self.effort.limit / 4)
                self._keep(found)
                self.effort.work += work
        if self._settings.first_solution and not self._objective.is_dropped and lp.needs_branching():
            heuristic = FirstSolution(lp, self._maker_for(lp).relaxation, self.known, self._to_beat())
            self.known = heuristic.run()
            if not heuristic.can_improve and self._to_beat() < math.inf:
                self._final_bound = self._to_beat()

    def _is_worth_presolving_again(self) -> bool:
        if self.known is None or self._lp.solved.bound >= self._cutoff():
            return False
        # If reduced costs fix few columns, presolve gains much only if few columns have a cost, as with a
        # makespan. Only then does the cutoff propagate well.
        bounded = self.narrowed()
        return (
            not np.mean(bounded.lower == bounded.upper) < _WORTH_A_RESTART / 2 < np.mean(self._lp.cost != 0)
        )

    def _solution(self, x: np.ndarray) -> Incumbent | None:
        return self._objective.valued(self._original, self._gate.admit(x))

    def _keep(self, found: Incumbent | None) -> None:
        if found is not None and found.cost < self._to_beat():
            self.known = found

    def _adopt(self, reduction: Reduction, is_wide: np.ndarray) -> None:
        step = objective_step(self._scaled, reduction.model, is_wide, self._settings)
        self._reduction, self._objective = reduction, self._objective_of(reduction.model, step)
        self._is_wide, self._maker = is_wide, None
        self.known = self.known and self._objective.valued(self._original, self.known.x)

    def _objective_of(self, model: MILP, step: float | None = None, *, is_dropped: bool = False) -> Objective:
        # A difference counts if it does in the user's units or in those of the search.
        costs = np.minimum(np.abs(self._original.objective), np.abs(self._scaled.objective))
        return Objective(model, costs, step=step, is_dropped=is_dropped)

    def _maker_for(self, lp: RootLP | None) -> StateMaker:
        if self._maker is None or self._maker[0] is not lp:
            model, gain = self._reduction.model if lp is None else lp.model, 1.0
            if lp is not None and lp.solved.x is not None:
                gain = infeasible_gain(self._objective.cost, model.lower, model.upper, lp.solved.x)
            relaxation = Relaxation(
                gate=self._gate,
                model=model,
                own_rows=len(model.row_lower) if lp is None else lp.own_rows,
                columns=self._reduction.columns,
                restore=self._reduction.restore,
                project=self._reduction.project,
                objective=self._objective,
                backend=None if lp is None else lp.backend,
                settings=self._settings,
                infeasible_gain=gain,
                is_sub_mip=self._inputs.is_sub_mip,
                reach=self._reach,
            )
            self._maker = lp, maker_for(relaxation)
            if lp is not None:
                self._maker[1].parts = parts_of(
                    self._reduction, lp, self._objective, self._is_wide, self._reach, self.effort.work
                )
        return self._maker[1]
