"""The end of `tune`: a final in total seconds on all training instances, and then the unseen ones."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

import attrs

from treesearch.learning._judging.comparing import is_borne_out, is_faster, leads
from treesearch.learning._judging.runner import Runner
from treesearch.learning._judging.scoreboard import Scoreboard
from treesearch.learning._results import Comparison
from treesearch.learning._running.experiments import Contestant
from treesearch.learning._tuning.racing import TrainingSet

# Of the validation's time, for other solvers. Then, each of what is left: for the final, and at first for the
# unseen instances, whose hard ones must not keep the winner from meeting the rest of the training set.
_RIVALS_SHARE, _FINAL_SHARE, _JUDGING_SHARE = 0.3, 0.3, 0.75
# Of another solver's time: for the hard training instances; and of the rest, at first for the unseen ones.
_HARD_SHARE, _UNSEEN_SHARE = 0.3, 0.55
# Of the time limit: the most for seeing how far behind another solver is.
_CURIOSITY_SHARE = 0.05
# Of the finalists' time: kept for experience alone, should they fail.
_UNTUNED_SHARE = 0.25


class Validation:
    """The attributes are valid at any moment."""

    def __init__(
        self,
        runner: Runner,
        default: Contestant,
        train: Sequence[str],
        test: Sequence[str],
        *,
        held_back: bool,
    ) -> None:
        """`held_back` tells that the test instances were drawn from among the training ones."""
        self._runner, self._default, self.held_back = runner, default, held_back
        self.train, self.test = train, test
        self.board = Scoreboard(runner, default)
        #: The best of the finalists, and the best of all that the timings bear out.
        self.challenger: Contestant | None = None
        self.winner = default
        self.has_judged = False
        #: The instances that the winner's speedup comes from.
        self.judged_on = test

    def run(
        self,
        finalists: Sequence[Contestant],
        rivals: Mapping[str, Contestant],
        training: TrainingSet,
        until: float,
    ) -> None:
        runner = self._runner
        shares_evenly = training.is_hard and not runner.target.is_proof
        self.board = Scoreboard(runner, self._default, training.mean_seconds, shares_evenly=shares_evenly)
        if finalists:
            end, untuned = (
                self._after(1 - _RIVALS_SHARE * bool(rivals), until),
                self._untuned(finalists, rivals),
            )
            self._judge_finalists(finalists, self._after(1 - _UNTUNED_SHARE * bool(untuned), end))
            if untuned and self.winner == self._default:
                self._judge_untuned(untuned, end)
        elif training.is_hard and not rivals:  # To tell how much time would do.
            self.board.time(self.test, [], until)
        self.has_judged = True
        for number, (label, rival) in enumerate(rivals.items()):
            runner.announce(f"Timing {label}")
            self._judge_rival(rival, training.hard_names, self._after(1 / (len(rivals) - number), until))

    def unseen(self, ours: Contestant, theirs: Contestant) -> Comparison | None:
        return self.board.compare(self.test, ours, theirs)

    def seen(self, ours: Contestant, theirs: Contestant) -> Comparison | None:
        return self.board.compare([*self.test, *self.train], ours, theirs)

    def fair_sample(self, rival: Contestant) -> list[str]:
        """Nothing was tuned for another solver, so training instances count too, up to the first gap."""
        timed = itertools.takewhile(lambda name: self.board.is_timed(name, rival, self._default), self.train)
        return [*self.test, *timed]

    def is_barred(self, contestant: Contestant) -> bool:
        return self._runner.is_disputed(contestant) or self._runner.has_refused(contestant)

    def _after(self, share: float, until: float) -> float:
        return self._runner.spent + share * (until - self._runner.spent)

    def _judge_finalists(self, finalists: Sequence[Contestant], until: float) -> None:
        runner, board, default = self._runner, self.board, self._default
        runner.announce("Running the final")
        if len(finalists) > 1:
            board.time(self.train, finalists, self._after(_FINAL_SHARE, until))
        best = finalists[0]
        for other in finalists[1:]:
            if self.is_barred(best) or leads(board.compare(self.train, other, best)):
                best = other
        self.challenger = best
        runner.announce("Judging on unseen instances")
        board.time(self.test, [best], self._after(_JUDGING_SHARE, until))
        board.time([*self.test, *self.train], [best], until)
        board.repeat(self.test, best, until)
        if not self.is_barred(best) and is_borne_out(self.unseen(best, default), self.seen(best, default)):
            self.winner = best

    def _untuned(
        self, finalists: Sequence[Contestant], rivals: Mapping[str, Contestant]
    ) -> Contestant | None:
        """The first finalist with experience, without all that was fitted to the training instances."""
        for finalist in finalists:
            if finalist.recalls:
                is_rival = attrs.evolve(finalist, recalls=False) in rivals.values()
                return finalist if is_rival else attrs.evolve(self._default, recalls=True)
        return None

    def _judge_untuned(self, untuned: Contestant, until: float) -> None:
        """No instance sees its own solution, so to mere experience the training instances are unseen too."""
        self.board.time([*self.test, *self.train], [untuned], until)
        sample = self.fair_sample(untuned)
        comparison = self.board.compare(sample, untuned, self._default)
        if not self.is_barred(untuned) and is_borne_out(comparison, comparison):
            self.winner, self.judged_on = untuned, sample

    def _judge_rival(self, rival: Contestant, hard: Sequence[str], until: float) -> None:
        runner, board, default = self._runner, self.board, self._default
        if self.held_back:
            board.time(hard, [rival], self._after(_HARD_SHARE, until))
        board.time(self.test, [rival], self._after(_UNSEEN_SHARE, until))
        contends = any(leads(board.compare(names, rival, self.winner)) for names in (hard, self.test))
        if not contends:
            board.time(self.test, [rival], min(until, runner.spent + _CURIOSITY_SHARE * runner.seconds))
            return
        if self.held_back or not is_faster(self.unseen(rival, default)):
            board.time(self.train, [rival], until)
        board.time(self.test, [rival], until)
        sample = self.fair_sample(rival)
        for names in (self.test, sample):
            if (
                not self.is_barred(rival)
                and is_borne_out(board.compare(names, rival, default), board.compare(sample, rival, default))
                and leads(board.compare(names if self.held_back else self.test, rival, self.winner))
            ):
                self.winner, self.judged_on = rival, names
                return
