"""Seeded scheduling problems, written once for our `CSP` and CP-SAT. Each seeks the earliest end."""

from __future__ import annotations

import functools
import random
from collections.abc import Callable
from typing import Any


def shop(model: Any, seed: int, size: int, is_open: bool) -> None:
    """As Taillard draws them: each job visits each machine, for 1 to 99. In an open shop, in any order."""
    rng = random.Random(seed)
    lengths = [[rng.randint(1, 99) for _ in range(size)] for _ in range(size)]
    horizon = sum(map(sum, lengths))
    starts = [[model.variable(0, horizon) for _ in range(size)] for _ in range(size)]
    end = model.variable(0, horizon)
    for job, times in zip(starts, lengths, strict=True):
        route = rng.sample(range(size), size)
        for machine, following in zip(route, [*route[1:], None], strict=True):
            model.add(
                job[machine] + times[machine] <= (end if is_open or following is None else job[following])
            )
        if is_open:
            model.one_at_a_time(job, times)
    for machine in range(size):
        model.one_at_a_time([job[machine] for job in starts], [times[machine] for times in lengths])
    model.minimize(end)


def project(model: Any, seed: int, tasks: int = 30, resources: int = 4) -> None:
    """Tasks of 1 to 10 with about 1.5 predecessors each. Most need each resource, which holds about three."""
    rng = random.Random(seed)
    lengths = [rng.randint(1, 10) for _ in range(tasks)]
    starts = [model.variable(0, sum(lengths)) for _ in range(tasks)]
    end = model.variable(0, sum(lengths))
    for task in range(tasks):
        for earlier in rng.sample(range(task), rng.randint(1, 2) * (task >= 3)):
            model.add(starts[earlier] + lengths[earlier] <= starts[task])
        model.add(starts[task] + lengths[task] <= end)
    for _ in range(resources):
        heights = [rng.randint(1, 10) * (rng.random() < 0.75) for _ in range(tasks)]
        model.share(starts, lengths, heights, rng.randint(13, 18))
    model.minimize(end)


SCHEDULES: dict[str, Callable[[Any, int], None]] = {
    "job-shop-10": functools.partial(shop, size=10, is_open=False),
    "job-shop-15": functools.partial(shop, size=15, is_open=False),
    "open-shop-6": functools.partial(shop, size=6, is_open=True),
    "project-30": project,
}
