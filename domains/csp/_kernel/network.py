"""The constraint network as arrays."""

from __future__ import annotations

import numpy as np

from treesearch.plugins import Struct

# The kinds of propagator, each with what `Network.data` holds for it. A constraint becomes one propagator or
# several. The order of the codes matters: those up to PYTHON follow the propagation level.
NOT_EQUAL = 0  # Two variables differ, each with an offset added. Data: the two offsets.
BINARY = 1  # A binary table. Data: a bitset of supports for each value of each variable.
CLAUSE = 2  # Data: for each variable, the number of the value that satisfies the clause.
# Data: each variable's offset, the counting method, the least value, how many values there are, and under
# IN_A_LIST the values.
ALL_DIFFERENT = 3
ALLOWED = 4  # A positive table. Data: rows of value numbers, with -1 for any value.
# A positive table, stored as in Compact-Table. Data: how many words a set of rows takes, and then the set of
# rows that support each value of each variable.
BITSET_TABLE = 5
FORBIDDEN = 6  # A negative table. Data: as for ALLOWED.
SUM = 7  # Data: a header, an entry for each term, and then the tables of the LISTED terms.
PYTHON = 8  # A predicate that Python checks. No data.
# These kinds propagate fully at every level.
ELEMENT = 9  # Scope: the result, the index and the items. No data.
MIN_MAX = 10  # Scope: the result and the operands. Data: 1 for the maximum, or -1 for the minimum.
PRODUCT = 11  # Scope: the result and two factors. No data.
LEX = 12  # Scope: one row and then the other. Data: 1 if the order is strict.
CIRCUIT = 13  # Scope: the successors, which also need an ALL_DIFFERENT. No data.
CUMULATIVE = 14  # Scope: the capacity, and then each task's start, length and height. No data.
LAG = 15  # A precedence with a time lag: first + lag <= second. Data: the lag.
# A disjunction of two tasks. Scope: their starts, and a 0/1 variable that is called their order. Data: the
# lag from the first to the second, which holds if the order is 0, and the lag the other way.
ORDER = 16
ENERGY = 17  # Edge finding, which is redundant. Scope: as for CUMULATIVE. No data.
# An edge links a variable to one of its propagators. It has the propagator's kind, or one of these.
CHECKED = 18  # The propagator runs only once its variables are assigned, or all but one.
COUNTED = 19  # The propagator is a sum in which the variable's term is ONE_VALUE.
ITEM = 20  # The propagator is an element, and the variable is one of its items.

# The layout of a sum's data.
SUM_HEADER = 3  # The header has this many entries: the lower limit, the upper limit and the sense.
TERM_SIZE = 3  # Each term has this many entries: its form, an amount and a detail.
# The senses of a sum.
INSIDE = 0  # The total must lie within the limits.
OUTSIDE = 1  # The total must lie outside the limits.
REIFIED = 2  # The scope ends with a 0/1 variable, which is 1 exactly if the total is within the limits.
# The forms of a sum's term.
SCALED = 0  # The term is the amount times the variable's value.
ONE_VALUE = 1  # The term is the amount if the value's number is the detail, and otherwise 0.
LISTED = 2  # The term is read from a table by the value's number. The detail is where the table starts.

# The methods by which all-different counts the values of its variables.
UNCOUNTED = 0  # It does not count them, because they are too many or only bounds are kept.
IN_A_WORD = 1  # The values fit into the bits of one word.
IN_A_RANGE = 2  # Each integer from the least value to the greatest has a counter.
IN_A_LIST = 3  # The values are sparse, so they are listed in the data and found by binary search.

UNLIMITED = 2**61  # Stands for an infinite bound. The sum of two still fits into 64 bits.

# The propagation levels. The first two are also how many unassigned variables a CHECKED propagator may have.
NONE = 0  # Constraints are checked on assigned variables only.
FORWARD = 1  # Forward checking.
ARC = 2  # Maintained arc consistency.
NO_CHECKS = 3  # Nothing is propagated, since Max-CSP allows violated constraints.

# The branching schemes.
BY_VALUES = 0  # Each value gets a child.
BY_HALVES = 1  # As BY_VALUES, but a large domain is split in halves.
BY_FIRST = 2  # As BY_HALVES, but a small domain gets two children: its first value, and the rest.

# Propagation returns the number of the constraint that failed, or one of these.
CONSISTENT = -1  # It reached a fixpoint.
FAILED_OUTRIGHT = -2  # It failed with no constraint to blame: on a decision, the cutoff or a nogood.
PAUSED = -3  # It used up its steps, and the next call continues it.

# The cells of a variable's header.
SIZE = 0  # How many values are left.
LOW = 1  # The number of the least value left.
HIGH = 2  # The number of the greatest value left.
ASSIGNED = 3  # 1 if the variable is assigned. Below ARC, having one value left is not enough.
HEADER = 4  # How many cells a header has.

# A decision restricts the domain of one variable. These are the columns of its row.
VARIABLE = 0  # The variable.
KEEP_FROM = 1  # The number of the first value that it keeps.
KEEP_TO = 2  # The number of the last value that it keeps.
REMOVED = 3  # The number of one value that it loses, or -1.
DECISION_SIZE = 4  # How many columns a decision has.

# The entries of `Network.counters`. `undo` clears those up to TOUCHED. Each queue is a ring buffer.
HEAD = 0  # Where the queue of changed variables is read.
TAIL = 1  # Where that queue is written.
CHEAP_HEAD = 2  # Where the queue of cheap propagators is read.
CHEAP_TAIL = 3  # Where that queue is written.
EXPENSIVE_HEAD = 4  # Where the queue of expensive propagators is read. Kernels find it at CHEAP_HEAD + 2.
EXPENSIVE_TAIL = 5  # Where that queue is written. Kernels find it at CHEAP_TAIL + 2.
TOUCHED = 6  # How many variables `Network.touched` lists.
TIMESTAMP = 7  # It rises by one with each change of a domain.
STEPS = 8  # The work on the current child or score, in steps.
DECISION_COUNT = 9  # How many rows of `Network.decisions` Python has filled in.
PAUSE_AT = 10  # Propagation pauses once STEPS passes this.
PAUSED_CHILDREN = 11  # While propagation is paused, how many children the branching has. Otherwise 0.
COUNTERS = 12  # How many entries there are.


class Network(Struct):
    """The variables and propagators of a model, and the work space of one thread.

    The model's own variables come first, then the orders of tasks, and then the auxiliary variables.
    An array `x_start` says where the entries of each variable or propagator begin in a flat array.
    """

    #: How many variables the model names.
    named: int
    #: How many variables are branched on: the named ones and the orders.
    branchable: int
    #: The variable to minimize, or -1.
    objective: int
    level: int
    branching: int
    #: Whether values are tried in reverse order.
    backwards: bool
    #: A call returns after this many steps, so that Python can check the time limit and take Ctrl-C.
    steps_per_call: int
    #: By variable: the size of its initial domain, and its least initial value.
    count: np.ndarray
    least: np.ndarray
    #: By variable: where `values` lists its initial domain, or -1 if that has no gaps.
    value_start: np.ndarray
    values: np.ndarray
    #: By variable: where `values` lists its value numbers in the model's order, or -1 if that is ascending.
    order_start: np.ndarray
    #: By variable: where its bits begin among the cells. A variable that keeps only bounds has no bits.
    word_start: np.ndarray
    #: If values are interchangeable, the variables that share them. Branching then tries only one of the
    #: values that none of these variables has taken.
    symmetric_variables: np.ndarray
    # By propagator.
    kind: np.ndarray
    #: Whether its edges are CHECKED.
    is_checked: np.ndarray
    #: An expensive propagator has a lower priority: it runs only once the cheap ones are at a fixpoint.
    is_expensive: np.ndarray
    #: The constraint that is blamed for its failures.
    owner: np.ndarray
    scope_start: np.ndarray
    scope: np.ndarray
    data_start: np.ndarray
    data_end: np.ndarray
    data: np.ndarray
    #: Each variable has an edge to each of its propagators. An edge is a row of the propagator, the edge's
    #: kind, the other variable and a detail. `Layout._edges` explains the last two.
    edge_start: np.ndarray
    edges: np.ndarray
    # The remaining fields are work space.
    cells: np.ndarray
    #: The cells of the current node. `cells` differs from them while a child is being made.
    backup: np.ndarray
    counters: np.ndarray
    #: The changed variables whose edges are still to be visited, and by variable whether it is among them.
    queue: np.ndarray
    queued: np.ndarray
    #: The scheduled propagators, in a row of cheap ones and a row of expensive ones.
    propagator_queue: np.ndarray
    propagator_queued: np.ndarray
    #: The variables whose cells may differ from `backup`.
    touched: np.ndarray
    is_touched: np.ndarray
    #: Timestamps: when each domain last changed, and up to when each propagator has seen the changes.
    changed_at: np.ndarray
    propagated_at: np.ndarray
    #: A temporary bitset over the values of one variable.
    kept: np.ndarray
    #: All-different's counter for each value. All are zero between calls.
    tally: np.ndarray
    #: The decision of each child of a branching, or the decisions that Python wants applied together.
    decisions: np.ndarray
    #: The results of `make_children`: a row of outcomes for each child, and the changes of all children.
    outcomes: np.ndarray
    changes: np.ndarray
    #: The decisions of all nogoods.
    nogood_decisions: np.ndarray
    nogood_start: np.ndarray
    #: Nogood n has the watches 2n and 2n + 1. The watches on one variable form a linked list, so a watch is a
    #: row of the watched decision and the next watch, or -1.
    watches: np.ndarray
    first_watch: np.ndarray
