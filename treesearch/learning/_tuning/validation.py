"""The end of `tune`: a final race on all training instances, and then the test on unseen ones."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence

import attrs

from treesearch.learning._judging.comparing import has_losses, is_confirmed, is_faster, lead_of, leads
from treesearch.learning._judging.runner import Runner
from treesearch.learning._judging.scoreboard import Scoreboard
from treesearch.learning._results import Comparison
from treesearch.learning._running.experiments import Contestant, FixedCapTiming
from treesearch.learning._tuning.racing import TrainingSet

# Each of these is a share of the time that is left for the step in question.
_RIVALS_SHARE = 0.3  # Of the whole validation: kept for timing other solvers.
_UNTUNED_SHARE = 0.25  # Of the finalists' time: kept for judging experience alone, in case they fail.
_FINAL_SHARE = 0.3  # Of the rest: for the final race on the training instances.
# Of what then remains: for the first pass over the unseen instances. The limit keeps a hard one from using up
# the time that the challenger needs for the rest of the training set.
_JUDGING_SHARE = 0.75
_HARD_SHARE = 0.3  # Of another solver's time: for the hard training instances.
_UNSEEN_SHARE = 0.55  # Of the rest of that: for its first pass over the unseen instances.

# A solver that is behind gets at most this share of the time limit more, only to report how far behind it is.
_LOSING_RIVAL_SHARE = 0.06
_STOP_SHARE = 0.9  # Its run is stopped at this share of the time that is left, so that it is still recorded.
_FAR_BEHIND = 2.0  # A solver that took this many times our seconds in the races cannot win.
_LARGE_GAIN = 1.25  # An unseen gain of this factor is kept if it is beyond noise over all instances.
_FEWEST_TO_REFUTE = 3  # Fewer unseen instances than this do not outweigh what the training favoured.


class Validation:
    """Chooses the winner. The attributes are valid at any moment, since Ctrl-C may end the run."""

    def __init__(
        self,
        runner: Runner,
        default: Contestant,
        train: Sequence[str],
        test: Sequence[str],
        *,
        held_back: bool,
    ) -> None:
        """`held_back` says that the test instances were split off from the training set."""
        self._runner, self._default = runner, default
        self.train, self.test, self.held_back = train, test, held_back
        self.board = Scoreboard(runner, default)
        #: The best of the finalists.
        self.challenger: Contestant | None = None
        #: The best contestant whose gain is confirmed, or else the default.
        self.winner = default
        #: False if the runs were too few to judge the winner, which is then what the training favoured.
        self.is_confirmed = True
        self.has_judged = False
        #: For another solver that is far behind: the unseen instances on which it was given time to finish.
        self._samples: dict[str, list[str]] = {}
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
            are_behind = all(self._is_behind(rival, finalists[0]) for rival in rivals.values())
            kept = _LOSING_RIVAL_SHARE * runner.seconds if are_behind else math.inf
            end = until - min(kept, _RIVALS_SHARE * (until - runner.spent)) * bool(rivals)
            untuned = self._untuned(finalists, rivals)
            self._judge_finalists(finalists, self._after(1 - _UNTUNED_SHARE * bool(untuned), end))
            if untuned and self.winner == self._default:
                self._judge_untuned(untuned, end)
            for favoured in filter(None, [self.challenger, untuned]):
                if self.winner == self._default and self._lacks_only_runs(favoured):
                    self.winner, self.is_confirmed = favoured, False
        elif training.is_hard and not rivals:  # Time the default, to tell the user how much time would do.
            self.board.time(self.test, [], until)
        self.has_judged = True
        for number, (label, rival) in enumerate(rivals.items()):
            runner.announce(f"Timing {label}")
            self._judge_rival(rival, training.hard_names, self._after(1 / (len(rivals) - number), until))

    def unseen(self, ours: Contestant, theirs: Contestant) -> Comparison | None:
        """The comparison on the test instances."""
        return self.board.compare(self.test, ours, theirs)

    def against_rival(self, rival: Contestant) -> Comparison | None:
        """The winner against another solver, on unseen instances."""
        return self.board.compare(self._samples.get(repr(rival), self.test), self.winner, rival)

    def seen(self, ours: Contestant, theirs: Contestant) -> Comparison | None:
        """The comparison on all instances that both were timed on."""
        return self.board.compare([*self.test, *self.train], ours, theirs)

    def fair_sample(self, rival: Contestant) -> list[str]:
        """The test instances, and the training instances before the first that lacks a timing.

        Nothing was fitted to the training set for such a contestant, so those are a fair sample too.
        """
        timed = itertools.takewhile(lambda name: self.board.is_timed(name, rival, self._default), self.train)
        return [*self.test, *timed]

    def is_disqualified(self, contestant: Contestant) -> bool:
        return self._runner.is_disputed(contestant) or self._runner.has_refused(contestant)

    def _after(self, share: float, until: float) -> float:
        """The time at which this share of what is left before `until` will be spent."""
        return self._runner.spent + share * (until - self._runner.spent)

    def _judge_finalists(self, finalists: Sequence[Contestant], until: float) -> None:
        runner, board, default = self._runner, self.board, self._default
        runner.announce("Running the final")
        if len(finalists) > 1:
            board.time(self.train, finalists, self._after(_FINAL_SHARE, until))
        best = finalists[0]
        for other in finalists[1:]:
            if self.is_disqualified(best) or leads(board.compare(self.train, other, best)):
                best = other
        self.challenger = best
        runner.announce("Judging on unseen instances")
        board.time(self.test, [best], self._after(_JUDGING_SHARE, until))
        board.time([*self.test, *self.train], [best], until)
        board.repeat(self.test, best, until)
        if not self.is_disqualified(best) and is_confirmed(
            self.unseen(best, default), self.seen(best, default)
        ):
            self.winner = best

    def _lacks_only_runs(self, contestant: Contestant) -> bool:
        """Whether the runs so far favour it, but time or instances were too few to confirm that."""
        default, seen = self._default, self.seen(contestant, self._default)
        if self.is_disqualified(contestant) or seen is None or not leads(seen) or has_losses(seen):
            return False
        unseen = self.unseen(contestant, default)
        if unseen is not None and lead_of(unseen) >= _LARGE_GAIN and is_faster(seen):
            return True
        is_short = len(seen.ours) < len(self.test) + len(self.train) or bool(seen._cut_short)
        # At a deadline an instance takes all its seconds, so that time allows no run to be repeated.
        is_short |= self._runner.target.deadline is not None and bool(seen.better)
        return is_short and (unseen is None or leads(unseen) or len(unseen.ours) < _FEWEST_TO_REFUTE)

    def _is_behind(self, rival: Contestant, ours: Contestant) -> bool:
        """Whether the races have shown another solver to be far slower than us or than the default."""
        comparisons = (self.board.compare(self.train, side, rival) for side in (ours, self._default))
        return self._runner.target.is_proof and any(
            leads(c)
            and c is not None
            and (c.speedup >= _FAR_BEHIND or len(c._only_theirs_stopped) == len(c.ours))
            for c in comparisons
        )

    def _time_to_the_end(self, rival: Contestant, until: float) -> None:
        """A slow solver gets few instances and time to finish them. Stopped runs understate our lead."""
        runner, names = self._runner, list(self.test)
        until, needed = min(until, runner.spent + _LOSING_RIVAL_SHARE * runner.seconds), 0.0
        sample = self._samples[repr(rival)] = []
        while names and (left := _STOP_SHARE * (until - runner.spent)) > needed:
            batch, names = names[: runner.slots], names[runner.slots :]
            if untimed := [name for name in batch if not self.board.is_timed(name, self.winner)]:
                runner.run([(name, FixedCapTiming([self.winner], left, [False])) for name in untimed], until)
                left = _STOP_SHARE * (until - runner.spent)
            unfinished = [name for name in batch if not any(run.finished for run in runner.runs(rival, name))]
            runner.run([(name, FixedCapTiming([rival], left, [True])) for name in unfinished], until)
            sample += batch
            needed = max([needed, *(run.seconds for name in batch for run in runner.runs(rival, name))])

    def _untuned(
        self, finalists: Sequence[Contestant], rivals: Mapping[str, Contestant]
    ) -> Contestant | None:
        """A fallback that has experience and nothing tuned; None if no finalist uses experience.

        It is the default with experience, or another solver with experience if that is the finalist.
        """
        for finalist in finalists:
            if finalist.uses_experience:
                is_rival = attrs.evolve(finalist, uses_experience=False) in rivals.values()
                return finalist if is_rival else attrs.evolve(self._default, uses_experience=True)
        return None

    def _judge_untuned(self, untuned: Contestant, until: float) -> None:
        """No instance is given its own solution, so for experience alone the training set is unseen too."""
        self.board.time([*self.test, *self.train], [untuned], until)
        sample = self.fair_sample(untuned)
        comparison = self.board.compare(sample, untuned, self._default)
        if not self.is_disqualified(untuned) and is_confirmed(comparison, comparison):
            self.winner, self.judged_on = untuned, sample

    def _judge_rival(self, rival: Contestant, hard: Sequence[str], until: float) -> None:
        """Time another solver, and make it the winner if its gain is confirmed and it leads the winner."""
        runner, board, default = self._runner, self.board, self._default
        if not hard and self._is_behind(rival, self.winner):
            self._time_to_the_end(rival, until)
            return
        if self.held_back:
            board.time(hard, [rival], self._after(_HARD_SHARE, until))
        board.time(self.test, [rival], self._after(_UNSEEN_SHARE, until))
        contends = any(leads(board.compare(names, rival, self.winner)) for names in (hard, self.test))
        if not contends and runner.target.is_proof:
            self._time_to_the_end(rival, until)
            return
        if not contends:
            board.time(self.test, [rival], min(until, runner.spent + _LOSING_RIVAL_SHARE * runner.seconds))
            return
        if self.held_back or not is_faster(self.unseen(rival, default)):
            board.time(self.train, [rival], until)
        board.time(self.test, [rival], until)
        sample = self.fair_sample(rival)
        for names in (self.test, sample):
            if (
                not self.is_disqualified(rival)
                and is_confirmed(board.compare(names, rival, default), board.compare(sample, rival, default))
                and leads(board.compare(names if self.held_back else self.test, rival, self.winner))
            ):
                self.winner, self.judged_on, self.is_confirmed = rival, names, True
                return
