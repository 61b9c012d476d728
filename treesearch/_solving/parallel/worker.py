"""What a worker runs for one solve."""

from __future__ import annotations

import contextlib
import math
import pickle
import traceback
from collections.abc import Callable
from time import perf_counter
from typing import Any

from treesearch._base.deadline import expiry, limited_to
from treesearch._base.muting import without_warnings
from treesearch._engine.domain import Domain
from treesearch._errors import InputError
from treesearch._input.policy import Policy
from treesearch._solving.parallel.member import Member
from treesearch._solving.parallel.messages import Failure, Report, Terms
from treesearch._solving.parallel.transfer import transfer_for
from treesearch._solving.solver import Limits
from treesearch._solving.tree_search import solver_for
from treesearch._workers.links import Port

_IDLE_SECONDS = 0.5  # A worker without work reports this often.
_SEED_STRIDE = 1_000_003  # Workers' seeds are this far apart, so that solves with nearby seeds share none.
_SEEDS = 2**31


def work(port: Port, number: int, problem: bytes, terms: Terms) -> None:
    """Search until the port is closed. The caller gives the same warnings, so they are muted here."""
    with limited_to(math.inf), without_warnings():
        port.on_close(expiry())
        try:
            domain, policy = _loaded(problem)
            _search(port, worker_for(number, domain, policy, terms, port.send))
        except Exception as error:
            if not port.is_closed:  # Otherwise it is the end of the solve that has cut a step short.
                port.send(Failure(_pickled(error), traceback.format_exc()))


def _loaded(problem: bytes) -> Any:
    try:
        return pickle.loads(problem)
    except Exception as error:
        raise InputError(
            f"a worker cannot load the domain or its rules ({type(error).__name__}: {error}). "
            "Install their modules where the workers run, or use jobs=1"
        ) from None


def worker_for(
    number: int,
    domain: Domain[Any, Any],
    policy: Policy,
    terms: Terms,
    send: Callable[[Report], None],
    clock: Callable[[], float] = perf_counter,
) -> Member:
    solver, weights = solver_for(domain, policy)
    solver.tree.use_seed((terms.seed + _SEED_STRIDE * number) % _SEEDS)
    solver.tree.wanted_gap = terms.gap
    transfer = transfer_for(solver, domain)
    member = Member(solver, weights, transfer, terms, send, is_caller=False, clock=clock)
    # Until the caller's root is ready, it runs a search of its own with another seed.
    is_free = terms.goal != "enumerate" and terms.node_limit == math.inf
    member.has_own_tree = is_free and transfer.has_codec
    return member


def _search(port: Port, member: Member) -> None:
    while not port.is_closed:
        member.follow(port.receive(0.0 if member.can_search else _IDLE_SECONDS))
        member.report_if_due()
        if member.can_search and not port.is_closed:
            member.search(Limits())
            member.report_if_due()


def _pickled(error: Exception) -> bytes | None:
    import cloudpickle

    with contextlib.suppress(Exception):
        return cloudpickle.dumps(error)
    return None
