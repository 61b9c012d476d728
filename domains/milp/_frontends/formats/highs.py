"""Reading a checked and restated MPS or LP file through highspy."""

from __future__ import annotations

import os
import tempfile
from pathlib import Path

import attrs
import scipy.sparse

from domains.milp._conditions.switches import Condition, ConditionError, with_switches
from domains.milp._model.milp import MILP, NEGLIGIBLE
from treesearch import InputError

#: Restated files clamp their sides to this size, which HiGHS reads as infinite.
INFINITE_SIDE = 1e30
_LARGEST_ENTRY = 1e16  # HiGHS is to accept matrix entries up to this size, which is above our own limit.


@attrs.frozen(kw_only=True)
class Restated:
    """A file's rows and objective over columns `c0`, `c1`, ..., with the data that we keep from HiGHS."""

    text: str
    suffix: str
    names: list[str]
    lower: list[float]
    upper: list[float]
    integer: list[bool]
    constant: float
    conditions: list[Condition]


def check_entry(value: float, largest_in_row: float) -> None:
    """Refuse a tiny entry that matters in its row, since HiGHS would drop it as noise."""
    if NEGLIGIBLE * min(largest_in_row, 1.0) < abs(value) <= NEGLIGIBLE:
        raise InputError(
            f"the coefficient {value:g} is too small to solve reliably; make it 0 or rescale the row"
        )


def read_restated(restated: Restated, path: str | os.PathLike[str]) -> MILP:
    import highspy

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("small_matrix_value", NEGLIGIBLE)
    highs.setOptionValue("large_matrix_value", _LARGEST_ENTRY)
    try:
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, "model" + restated.suffix)
            copy.write_text(restated.text)
            status = highs.readModel(str(copy))
    except OSError as error:
        raise InputError(f"cannot make a temporary copy for HiGHS: {error}", path) from None
    lp = highs.getLp()
    if status == highspy.HighsStatus.kError or list(lp.col_names_) != [
        f"c{j}" for j in range(len(restated.names))
    ]:
        raise InputError("HiGHS cannot load this model; does a row ask for an infinite value?", path)
    matrix = lp.a_matrix_
    try:
        plain = MILP(
            lp.col_cost_,
            scipy.sparse.csc_array(
                (matrix.value_, matrix.index_, matrix.start_), shape=(lp.num_row_, lp.num_col_)
            ),
            row_lower=lp.row_lower_,
            row_upper=lp.row_upper_,
            lower=restated.lower,
            upper=restated.upper,
            integer=restated.integer,
            maximize=lp.sense_ == highspy.ObjSense.kMaximize,
            constant=restated.constant,
            names=restated.names,
        )
        return with_switches(plain, restated.conditions)
    except InputError as error:
        raise InputError(
            str(error), path, error.line if isinstance(error, ConditionError) else None
        ) from None
