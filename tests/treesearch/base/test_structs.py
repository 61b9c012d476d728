import copy
import pickle

import numpy as np
import pytest

from treesearch.plugins import Counters, Struct, compiled, specialized


class Inner(Struct):
    values: np.ndarray
    factor: float
    is_on: bool


class Outer(Struct):
    inner: Inner
    table: np.ndarray
    row: int


@compiled
def add_row(outer):
    for column in range(outer.table.shape[1] if outer.inner.is_on else 0):
        outer.inner.values[column] += outer.inner.factor * outer.table[outer.row, column]
    return len(outer.inner.values)


def made(is_on=True, columns=3):
    table = np.arange(2 * columns, dtype=np.int8).reshape(2, columns)
    table.flags.writeable = False
    return Outer(
        inner=Inner(values=np.ones(columns), factor=np.float64(-0.5), is_on=is_on), table=table, row=1
    )


def test_a_kernel_reads_every_kind_of_field_and_writes_into_arrays():
    on, off = made(), made(is_on=False)
    assert add_row(on) == specialized(add_row, on)(off) == 3 and add_row(made(columns=0)) == 0
    assert (on.inner.values.tolist(), off.inner.values.tolist()) == ([-0.5, -1, -1.5], [1, 1, 1])


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda struct: pickle.loads(pickle.dumps(struct))])
def test_a_copy_points_to_its_own_arrays(duplicate):
    original = made()
    add_row(twin := duplicate(original))
    assert (original.inner.values[0], twin.inner.values[0]) == (1, -0.5)


def test_what_a_kernel_would_misread_is_refused():
    with pytest.raises(TypeError, match="contiguous"):
        Inner(values=np.ones(4)[::2], factor=1.0, is_on=True)
    with pytest.raises(TypeError, match="exactly the fields values, factor, is_on"):
        Inner(values=np.ones(4))
    with pytest.raises(AttributeError):
        made().row = 0


class Tally(Counters):
    calls: int
    total: float


class Account(Struct):
    tally: Tally


@compiled
def pay(account, amount):
    account.tally.calls += 1
    account.tally.total += amount


def test_kernels_and_python_change_the_same_counters():
    account = Account(tally=Tally(total=0.5))
    pay(account, 2.0)
    account.tally.calls += 10
    twin = pickle.loads(pickle.dumps(account))
    pay(twin, 1.0)
    assert (account.tally.values(), twin.tally.values()) == ((11, 2.5), (12, 3.5))
