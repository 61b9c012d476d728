"""The command `demo`: learning, and then tuning and experience if the demo has them."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from typing import Annotated, Any

from typer import Argument, Context, Exit, Option

import treesearch
from treesearch._base.table import Table, blocks_text
from treesearch._cli import options as flag
from treesearch._cli import output
from treesearch._cli.commands import look_up
from treesearch._cli.delivery import check_outputs, deliver
from treesearch._input.registry import installed_plugins

_log = logging.getLogger("treesearch")
_DEADLINE = 0.3  # The seconds for each solve that is compared, with and without experience.
_GATHERING_SECONDS = 0.6  # The seconds for each solve whose solution is remembered.


def demo(
    context: Context,
    name: Annotated[str, Argument(metavar="NAME")],
    *,
    out: flag.Out = None,
    report: flag.Report = None,
    time_limit: Annotated[float, Option(metavar="SECONDS", help="For the tuning.")] = 10,
    jobs: flag.Jobs = None,
    json: flag.Json = False,
) -> None:
    demos = {key: make for plugin in installed_plugins() for key, make in plugin.demos.items()}
    make = look_up("demo", name, demos)
    check_outputs(out, report)
    setup = make()
    _log.info(setup.intro)
    learned = treesearch.learn(
        setup.train, rules=setup.rules, test=setup.test, baselines=setup.baselines, jobs=jobs
    )
    content = output.learned_json(learned, True)
    if setup.tuning is None or learned.interrupted:
        deliver(context, learned, content if json else None, learned.train is not None, out, report)
        return
    if not json:
        deliver(context, learned, None, True, out, report)
        output.show("")
    intro, train, test = setup.tuning
    _log.info(intro)
    tuned = treesearch.tune(train, test=test, time_limit=time_limit, jobs=jobs)
    content["tuned"] = output.tuned_json(tuned)
    if not json:
        output.show(output.tuned_briefly(tuned))
    is_interrupted = tuned.interrupted
    try:
        if setup.experience is not None and not is_interrupted:
            intro, earlier, unseen = setup.experience
            if not json:
                output.show("")
            _log.info(intro)
            content["experience"] = objectives = _objectives(earlier, unseen)
            if not json:
                output.show(_experience_text(objectives))
    except KeyboardInterrupt:
        is_interrupted = True
    if json:
        deliver(context, learned, content, True, out, report)
    if is_interrupted:
        raise Exit(130)


def _objectives(earlier: Sequence[Any], unseen: Sequence[Any]) -> dict[str, list[float | None]]:
    policy = None
    for instance in earlier:
        result = treesearch.solve(instance, policy, time_limit=_GATHERING_SECONDS, progress=False)
        policy = treesearch.remember(policy, instance, result)
    return {
        label: [
            treesearch.solve(each, way, time_limit=_DEADLINE, progress=False).objective for each in unseen
        ]
        for label, way in (("without", None), ("with", policy))
    }


def _experience_text(objectives: dict[str, list[float | None]]) -> str:
    rows = [
        (str(number), *("none" if value is None else f"{value:,.0f}" for value in pair))
        for number, pair in enumerate(zip(*objectives.values(), strict=True), 1)
    ]
    table = Table(("unseen instance", "from nothing", "with experience"), rows)
    return blocks_text([[f"The best solution's objective after {_DEADLINE:g} seconds:"], table])
