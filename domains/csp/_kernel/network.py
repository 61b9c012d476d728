"""The constraint network as arrays."""

from __future__ import annotations

import numpy as np

from treesearch.plugins import Struct

# The kinds of part, and what `data` holds for each. A constraint becomes one part or several.
UNEQUAL = 0  # An offset for each of two variables.
BINARY = 1  # For each value of the first variable and then of the second, the other's supporting bits.
CLAUSE = 2  # For each variable, the number of the value that satisfies it.
DIFFERENT = 3  # Each variable's offset; how to count the values; the least; how many; all, if they have gaps.
ALLOWED = 4  # Rows of value numbers, with -1 for any.
SLICED = 5  # An allowed table: the words that its rows need, then for each variable and value the rows' bits.
FORBIDDEN = 6  # As ALLOWED.
SUM = 7  # The least and greatest total, a demand, three numbers for each term, then the terms' tables.
PYTHON = 8  # Nothing: Python checks it.
# These propagate at every level.
ELEMENT = 9  # Nothing. The scope is the result, the index and the items.
EXTREME = 10  # 1 for the maximum, or -1. The scope begins with the result.
PRODUCT = 11  # Nothing. The scope is the result and two factors.
LEX = 12  # Whether it is strict. The scope is one row and then the other.
CIRCUIT = 13  # Nothing. A DIFFERENT goes with it.
CUMULATIVE = 14  # Nothing. The scope is the capacity, then each task's start, length and height.
LAG = 15  # By how much the second variable is at least after the first.
ORDER = 16  # Two lags: the first holds if the third variable is 0, and the second, the other way, if it is 1.
ENERGY = 17  # As CUMULATIVE. It is implied by other parts.
# Only edges have these kinds.
CHECKED = 18  # The part is checked once its variables are assigned, or all but one.
COUNTED = 19  # The part, a sum, only asks whether the variable has one certain value.
ITEM = 20  # The part, an element, needs the variable only while its index can point there.

# What a sum demands of its range. If it is REPORTED, the scope ends with a variable that says if it holds.
INSIDE, OUTSIDE, REPORTED = 0, 1, 2
# A term is a multiple of the value, an amount for one value alone, or listed for each value.
SCALED, SINGLED, LISTED = 0, 1, 2
# How all-different counts its values.
UNCOUNTED, IN_A_WORD, IN_A_RANGE, IN_A_LIST = 0, 1, 2, 3
UNLIMITED = 2**61

NONE, FORWARD, ARC, NO_CHECKS = 0, 1, 2, 3
BY_VALUES, BY_HALVES, BY_FIRST = 0, 1, 2
# In place of the constraint that fails.
CONSISTENT, FAILED_OUTRIGHT, PAUSED = -1, -2, -3
# A variable's first cells: how many values it has left, the numbers of the outermost, whether it is assigned.
SIZE, LOW, HIGH, ASSIGNED, HEADER = 0, 1, 2, 3, 4
# Places in `Network.counters`.
HEAD, TAIL, PART_HEAD, PART_TAIL, DEAR_HEAD, DEAR_TAIL, TOUCHED, CLOCK, STEPS, PLANNED = range(10)
# The STEPS at which propagation pauses; and while it is paused, how many children the plan has, or else 0.
PAUSE_AT, UNDER_WAY, COUNTERS = range(10, 13)


class Network(Struct):
    #: The model's own variables come first, then the orders, and helpers last. Those before the helpers are
    #: branched on.
    named: int
    variables: int
    #: The variable to minimize, or -1.
    objective: int
    level: int
    branching: int
    backwards: bool
    #: After so many steps a call returns, so that Python can look at the clock and take Ctrl-C.
    stint: int
    #: By variable: how many values it began with, and the least.
    count: np.ndarray
    least: np.ndarray
    #: Where `values` lists them, or -1 if they have no gaps.
    value_start: np.ndarray
    values: np.ndarray
    #: Where `values` lists their numbers in the model's order, or -1 if that is rising.
    order_start: np.ndarray
    #: Where its bits stand among the cells. A variable with very many values has none, only bounds.
    word_start: np.ndarray
    #: The variables among which unused values are alike, so that trying one of those is enough.
    peers: np.ndarray
    # By part.
    kind: np.ndarray
    is_checked: np.ndarray
    #: Dear parts wait in a second queue, until the others have nothing more to say.
    is_dear: np.ndarray
    #: The constraint that answers for its failures.
    owner: np.ndarray
    scope_start: np.ndarray
    scope: np.ndarray
    data_start: np.ndarray
    data_end: np.ndarray
    data: np.ndarray
    #: For each variable's parts, a row: the part, its kind, the other variable of a pair, and a detail.
    edge_start: np.ndarray
    edges: np.ndarray
    # Work space from here on.
    cells: np.ndarray
    #: The cells of the node itself, while `cells` is on the way to a child.
    backup: np.ndarray
    counters: np.ndarray
    queue: np.ndarray
    queued: np.ndarray
    part_queue: np.ndarray
    part_queued: np.ndarray
    touched: np.ndarray
    is_touched: np.ndarray
    #: When each variable last shrank, and up to when each part has seen such changes.
    changed_at: np.ndarray
    revised_at: np.ndarray
    kept: np.ndarray
    #: Zero between calls.
    tally: np.ndarray
    #: For each child of a branching, a row: the variable, its first and last value, and one to leave out.
    plan: np.ndarray
    outcomes: np.ndarray
    changes: np.ndarray
    #: The nogoods' decisions, as rows of a plan. Each nogood has two watches: a decision, and the next watch
    #: on its variable.
    decisions: np.ndarray
    nogood_start: np.ndarray
    watches: np.ndarray
    first_watch: np.ndarray
