"""a 10-iteration probe in the kernel and in warm-started highspy"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import files, print_header, print_row, timed, warm_up
from domains.milp import MILPDomain, read
from domains.milp._kernel.program import GAINS
from domains.milp._lp.highs_backend import HighsBackend
from treesearch import solve


def run(data: Path) -> None:
    warm_up()
    seconds, count = np.zeros(2), 0
    for path in files(data, "auctions/arbitrary/train")[:10]:
        domain = MILPDomain(read(path), lp="kernel")
        tree = solve(domain, weights={"product": 1}, node_limit=200, keep_tree=True).tree or ()
        maker = domain._root.maker
        kernel: Any = maker.relaxation.backend
        backends = kernel, HighsBackend(kernel.lp)
        for state in [node.state for node in tree if node.children][::10]:
            node = maker.parent(state), state.columns, state.values
            # The kernel's time includes factorising the node.
            seconds += [timed(backend.probe, *node, 10, False)[1] for backend in backends]
            count += 2 * len(state.columns)
        full = [backend.probe(*node, None, False)[:, GAINS] for backend in backends]
        np.testing.assert_allclose(full[0], full[1], atol=1e-5)
    print_header("probes", "kernel (us)", "highspy (us)", "ratio")
    print_row(count, *(1e6 * seconds / count), seconds[1] / seconds[0])
