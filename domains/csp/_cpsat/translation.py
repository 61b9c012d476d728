"""Translating a network's propagators into a CP-SAT model.

Each variable that is added is determined by the others, so the number of solutions stays the same.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from domains.csp._kernel import network as kinds
from domains.csp._kernel.network import UNLIMITED
from domains.csp._root.limits import Clock
from domains.csp._root.lowering import Lowered

# Codes from this one on stand for values that are not integers. They are mapped to small codes, because
# CP-SAT refuses a model if the sum of its bounds could overflow.
_SYMBOLS = 2**53


class Translation:
    def __init__(self, cp_model: Any, lowered: Lowered) -> None:
        self._library, self._layout, self.model = cp_model, lowered.layout, cp_model.CpModel()
        layout, clock = lowered.layout, Clock()
        numbers = np.append(layout.values, layout.least + layout.count)
        integers = np.append(numbers[numbers < _SYMBOLS], layout.least[layout.least < _SYMBOLS])
        self._first_symbol = 2 * int(np.abs(integers).max(initial=0)) + 1
        self._codes = [self._codes_of(domain) for domain in lowered.domains]
        self.variables = [self._variable(codes) for codes in self._codes]
        self._literals: dict[tuple[int, int], Any] = {}
        posts: dict[int, Callable[[list[int], np.ndarray], None]] = {
            kinds.NOT_EQUAL: self._different,
            kinds.ALL_DIFFERENT: self._different,
            kinds.BINARY: self._binary,
            kinds.CLAUSE: self._clause,
            kinds.ALLOWED: self._allowed,
            kinds.BITSET_TABLE: self._bitset_table,
            kinds.FORBIDDEN: self._forbidden,
            kinds.SUM: self._sum,
            kinds.LAG: self._lag,
            kinds.ELEMENT: self._element,
            kinds.MIN_MAX: self._min_max,
            kinds.PRODUCT: self._product,
            kinds.LEX: self._lex,
            kinds.CIRCUIT: self._circuit,
            kinds.CUMULATIVE: self._cumulative,
        }
        for propagator, kind in enumerate(layout.kind.tolist()):
            clock.tick(8)
            scope = layout.scope[layout.scope_start[propagator] : layout.scope_start[propagator + 1]].tolist()
            posts[kind](scope, layout.data[layout.data_start[propagator] : layout.data_end[propagator]])
        if layout.objective >= 0:
            self.model.minimize(self.variables[layout.objective])

    def number(self, variable: int, code: int) -> int:
        """The number of the value that has this code in CP-SAT."""
        return self._codes[variable].index(code)

    def _codes_of(self, domain: Any) -> Sequence[int]:
        if domain.is_integral and not domain.has_gaps:
            return range(domain.least, domain.most + 1)
        return [
            code if code < _SYMBOLS else code - _SYMBOLS + self._first_symbol
            for code in domain.codes.tolist()
        ]

    def _variable(self, codes: Sequence[int]) -> Any:
        if isinstance(codes, range):
            return self.model.new_int_var(codes[0], codes[-1], "")
        return self.model.new_int_var_from_domain(self._library.Domain.from_values(codes), "")

    def _has(self, variable: int, number: int) -> Any:
        """The literal that is true if the variable has the value of this number."""
        if self._codes[variable] == range(2):
            return self.variables[variable] if number else ~self.variables[variable]
        if (variable, number) not in self._literals:
            code = self._codes[variable][number]
            self._literals[variable, number] = self._whether(self.variables[variable], code, code)
        return self._literals[variable, number]

    def _whether(self, term: Any, low: int, high: int, literal: Any = None) -> Any:
        """A literal that is true exactly if `low <= term <= high`. It is new, unless `literal` is given."""
        literal = self.model.new_bool_var("") if literal is None else literal
        inside = self._between(low, high)
        self.model.add_linear_expression_in_domain(term, inside).only_enforce_if(literal)
        self.model.add_linear_expression_in_domain(term, inside.complement()).only_enforce_if(~literal)
        return literal

    def _between(self, low: int, high: int) -> Any:
        open_ends = self._library.INT_MIN, self._library.INT_MAX
        return self._library.Domain(
            low if low > -UNLIMITED // 2 else open_ends[0], high if high < UNLIMITED // 2 else open_ends[1]
        )

    def _of(self, scope: Sequence[int]) -> list[Any]:
        return [self.variables[variable] for variable in scope]

    def _different(self, scope: list[int], data: np.ndarray) -> None:
        self.model.add_all_different(
            [v + offset for v, offset in zip(self._of(scope), data.tolist(), strict=False)]
        )

    def _clause(self, scope: list[int], data: np.ndarray) -> None:
        self.model.add_bool_or(list(map(self._has, scope, data.tolist())))

    def _binary(self, scope: list[int], data: np.ndarray) -> None:
        height, width = self._layout.count[scope]
        words = data[: height * self._layout.words[scope[1]]].astype("<i8").reshape(height, -1)
        truth = np.unpackbits(words.view(np.uint8), axis=1, bitorder="little")[:, :width] > 0
        is_loose = 2 * truth.sum() > truth.size
        (self._forbidden if is_loose else self._allowed)(scope, np.argwhere(truth != is_loose))

    def _bitset_table(self, scope: list[int], data: np.ndarray) -> None:
        """Recover the rows from the bitsets, which say for each value of each variable which rows have it."""
        flags = np.unpackbits(
            data[1:].astype("<i8").reshape(-1, data[0]).view(np.uint8), axis=1, bitorder="little"
        )
        columns = np.split(flags, np.cumsum(self._layout.count[scope])[:-1])
        rows = np.column_stack(
            [np.where(takers.sum(axis=0) > 1, -1, takers.argmax(axis=0)) for takers in columns]
        )
        self._allowed(scope, rows[columns[0].any(axis=0)])

    def _allowed(self, scope: list[int], data: np.ndarray) -> None:
        rows = data.reshape(-1, len(scope)).tolist()
        if rows and data.min() >= 0:
            self.model.add_allowed_assignments(self._of(scope), self._coded(scope, rows))
        else:
            matches = [self._cells(scope, row) for row in rows]
            self.model.add_bool_or(
                [self._whether(sum(cells), len(cells), UNLIMITED) if cells else True for cells in matches]
            )

    def _forbidden(self, scope: list[int], data: np.ndarray) -> None:
        for row in data.reshape(-1, len(scope)).tolist():
            self.model.add_bool_or([~cell for cell in self._cells(scope, row)])

    def _cells(self, scope: list[int], row: list[int]) -> list[Any]:
        return [
            self._has(variable, number) for variable, number in zip(scope, row, strict=True) if number >= 0
        ]

    def _coded(self, scope: list[int], rows: list[list[int]]) -> list[list[int]]:
        codes = [self._codes[variable] for variable in scope]
        return [[of[number] for of, number in zip(codes, row, strict=True)] for row in rows]

    def _sum(self, scope: list[int], data: np.ndarray) -> None:
        low, high, sense, *_ = numbers = data.tolist()
        terms, factors = [], list[int]()
        for place, variable in enumerate(scope[: len(scope) - (sense == kinds.REIFIED)]):
            entry = kinds.SUM_HEADER + kinds.TERM_SIZE * place
            form, amount, detail = numbers[entry : entry + kinds.TERM_SIZE]
            if form == kinds.LISTED:
                amounts = numbers[detail : detail + len(self._codes[variable])]
                terms += [self._has(variable, number) for number, one in enumerate(amounts) if one]
                factors += filter(None, amounts)
            else:
                terms.append(
                    self.variables[variable] if form == kinds.SCALED else self._has(variable, detail)
                )
                factors.append(amount)
        total, inside = self._library.LinearExpr.weighted_sum(terms, factors), self._between(low, high)
        if sense == kinds.REIFIED:
            self._whether(total, low, high, self._has(scope[-1], 1))
        else:
            self.model.add_linear_expression_in_domain(
                total, inside if sense == kinds.INSIDE else inside.complement()
            )

    def _lag(self, scope: list[int], data: np.ndarray) -> None:
        earlier, later = self._of(scope)
        self.model.add(earlier + int(data[0]) <= later)

    def _element(self, scope: list[int], data: np.ndarray) -> None:
        result, index, *items = self._of(scope)
        self.model.add_element(index, items, result)

    def _min_max(self, scope: list[int], data: np.ndarray) -> None:
        result, *terms = self._of(scope)
        (self.model.add_max_equality if data[0] > 0 else self.model.add_min_equality)(result, terms)

    def _product(self, scope: list[int], data: np.ndarray) -> None:
        result, *factors = self._of(scope)
        self.model.add_multiplication_equality(result, factors)

    def _lex(self, scope: list[int], data: np.ndarray) -> None:
        terms, equal_so_far = self._of(scope), self.model.new_constant(1)
        for left, right in zip(terms, terms[len(terms) // 2 :], strict=False):
            self.model.add(left <= right).only_enforce_if(equal_so_far)
            equal_so_far = self._whether(equal_so_far + self._whether(left - right, 0, 0), 2, 2)
        if data[0]:
            self.model.add_bool_or([~equal_so_far])

    def _circuit(self, scope: list[int], data: np.ndarray) -> None:
        arcs = [
            (node, target, self._has(variable, number))
            for node, variable in enumerate(scope)
            for number, target in enumerate(self._codes[variable])
        ]
        self.model.add_circuit(arcs)

    def _cumulative(self, scope: list[int], data: np.ndarray) -> None:
        model, tasks = self.model, []
        for start, length in zip(scope[1::3], scope[2::3], strict=True):
            begins, sizes = self._codes[start], self._codes[length]
            if len(sizes) == 1:
                tasks.append(model.new_fixed_size_interval_var(self.variables[start], sizes[0], ""))
            else:
                end = model.new_int_var(begins[0] + sizes[0], begins[-1] + sizes[-1], "")
                tasks.append(model.new_interval_var(*self._of([start, length]), end, ""))
        # A machine is a cumulative here too, because CP-SAT's `no_overlap` would also keep empty tasks apart.
        # Its presolve makes a `no_overlap` of it where it can.
        model.add_cumulative(tasks, self._of(scope[3::3]), self.variables[scope[0]])
        model.add(self.variables[scope[0]] >= 0)
