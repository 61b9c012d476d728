"""No cut may exclude a solution, and each kind must find what it is for."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse

from domains.milp import MILP, MILPDomain, read
from domains.milp._cuts import separation
from domains.milp._cuts.pool import WIDEST_RANGE, new_pool
from domains.milp._cuts.separation import separate
from domains.milp._lp.effort import Effort
from domains.milp._lp.root_lp import RootLP, Solver
from domains.milp._model.matrix import with_rows
from domains.milp._settings import CUTS
from tests.domains.milp.root import models
from tests.support import DATA, needs_data, scipy_optimum

ROUNDS = [1, pytest.param(20, marks=pytest.mark.slow)]


def every_cut(model, kinds=CUTS, rounds=3):
    """For each round, all that the separators find: the rows and their sides. The deepest join the LP."""
    lp = RootLP(model, model.objective * (-1 if model.maximize else 1), Solver("kernel"), Effort())
    for _ in range(rounds):
        if not lp.needs_branching():
            return
        pool = separate(lp, len(model.row_lower), kinds)
        count = pool.count[0]
        end, sides = pool.start[count], pool.side[:count]
        parts = pool.value[:end], pool.column[:end], pool.start[: count + 1]
        cuts = scipy.sparse.csr_array(parts, (count, len(model.lower)))
        assert np.all(cuts @ lp.solved.x > sides)
        assert np.all((np.abs(cuts.data) <= 1) & (np.abs(cuts.data) * WIDEST_RANGE > 1 - 1e-12))
        yield cuts, sides
        deepest = np.argsort(-pool.efficacy[:count])[:40]
        added = np.diff(cuts[deepest].indptr), cuts[deepest].indices, cuts[deepest].data, sides[deepest]
        lp = lp.with_rows(with_rows(lp.model, np.ones(len(lp.model.row_lower), bool), added), None)


@pytest.mark.parametrize("rounds", ROUNDS)
@pytest.mark.parametrize("kind", CUTS)
def test_no_cut_excludes_a_feasible_point(kind, rounds):
    checked = 0
    for seed in range((30 if kind == "flow" else 120) * rounds):
        model = models.knapsacks(seed, 9, 2) if seed % 4 == 3 else models.mixed(seed, 6, 2, 4)
        if kind == "flow":
            model = models.network(seed, 3, 4) if seed % 2 else models.lot_sizing(seed, 2)
        points = models.vertices(model)
        for cuts, sides in every_cut(model, (kind,)) if len(points) else ():
            checked += len(sides)
            assert np.all(cuts @ points.T <= sides[:, None] + 1e-8), seed
    assert checked > (15 if kind == "flow" else 50) * rounds


def good_point(model):
    """The best that HiGHS finds at its root; or, if that is none, the optimum."""

    def search(**options):
        return scipy.optimize.milp(
            model.objective * (-1 if model.maximize else 1),
            constraints=scipy.optimize.LinearConstraint(model.matrix, model.row_lower, model.row_upper),
            bounds=scipy.optimize.Bounds(model.lower, model.upper),
            integrality=model.integer,
            options=options,
        ).x

    return search() if (point := search(node_limit=1)) is None else point


@needs_data
@pytest.mark.slow
@pytest.mark.parametrize("folder", ["mps", "orlib/gap", "orlib/mknap", "orlib/scp", "families"])
def test_no_cut_excludes_a_solution_of_a_data_file(folder, monkeypatch):
    if folder == "orlib/scp":  # The cuts of a set cover are longer than any that a search keeps.
        monkeypatch.setattr(
            separation, "new_pool", lambda columns, most, longest: new_pool(columns, most, columns)
        )
    checked = 0
    for path in sorted(DATA.glob("families/*/test/*" if folder == "families" else f"{folder}/*.mps*")):
        model = read(path)
        point = good_point(model)
        assert point is not None, path
        for cuts, sides in every_cut(model, rounds=5):
            checked += len(sides)
            assert np.all(cuts @ point <= sides + 1e-5), path
    assert checked > 20


def gap_closed(model, **settings):
    plain, cut = (MILPDomain(model, **chosen).root().lp_value for chosen in ({}, settings))
    return (cut - plain) / (scipy_optimum(model) - plain)


@pytest.mark.parametrize(
    ("family", "kind", "share"),
    [
        (models.lot_sizing, "mir", 0.8),
        (models.network, "mir", 0.6),
        (models.network, "flow", 0.5),
        (lambda seed: models.assignment(seed, 4, 20), "cover", 0.3),
        (models.lot_sizing, "gomory", 0.5),
    ],
)
def test_cuts_close_much_of_the_gap(family, kind, share):
    closed = [gap_closed(family(seed), cuts=kind) for seed in range(4)]
    assert np.mean(closed) > share and max(closed) < 1 + 1e-6


def test_more_rounds_close_more():
    assert gap_closed(models.lot_sizing(0, 24), cuts="mir", cut_rounds=1) < gap_closed(
        models.lot_sizing(0, 24), cuts="mir"
    )


def test_a_cover_is_lifted():
    model = MILP([5, 5, 5, 9], [[5, 5, 5, 11]], row_upper=12, upper=1, integer=True, maximize=True)
    cuts, sides = next(every_cut(model, ("cover",)))
    assert (cuts.toarray().tolist(), sides.tolist()) == ([[0.5, 0.5, 0.5, 1]], [1])


def test_an_implied_bound_and_a_clique_are_found():
    shared = MILP([-3, 2, 4], [[1, 1, -2]], row_upper=0, upper=1, integer=[0, 0, 1])
    cuts, sides = next(every_cut(shared, ("implied",)))
    assert cuts.toarray()[0] == pytest.approx([1, 0, -1], abs=1e-5) and sides == pytest.approx([0], abs=1e-5)
    triangle = MILP([-1, -1, -1], [[1, 1, 0], [0, 1, 1], [1, 0, 1]], row_upper=1, upper=1, integer=True)
    cuts, sides = next(every_cut(triangle, ("implied",)))
    assert (cuts.toarray().tolist(), sides.tolist()) == ([[1, 1, 1]], [1])


def test_only_binding_cuts_stay():
    model = models.network(3, nodes=12, arcs=45)
    domain = MILPDomain(model, cuts="all", cut_rounds=3)
    x, searched, own = domain.root().x, domain._root.maker.relaxation.model, len(model.row_lower)
    assert len(searched.row_upper) > own
    assert (searched.matrix @ x)[own:] == pytest.approx(searched.row_upper[own:], abs=1e-6)


def test_cuts_that_leave_the_bound_where_it_was_are_dropped():
    model = models.job_shop(0, 3, 6)
    assert any(len(sides) for _, sides in every_cut(model, rounds=1))
    assert MILPDomain(model, cuts="all")._root.maker.relaxation.model.matrix.shape == model.matrix.shape
