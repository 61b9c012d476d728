import itertools

import constraint as c
import pytest

from domains.csp import TreeSearchSolver, from_python_constraint
from treesearch import InputError, TreeSearch, learn, solve


class Increasing(c.Constraint):
    def __call__(self, variables, domains, assignments, forwardcheck=False):
        values = [assignments[name] for name in variables if name in assignments]
        return values == sorted(values)


CONSTRAINTS = {
    "different": lambda: (c.AllDifferentConstraint(),),
    "equal": lambda: (c.AllEqualConstraint(), "abc"),
    "exact sum": lambda: (c.ExactSumConstraint(7, [2, 1, -1]), "abc"),
    "min sum": lambda: (c.MinSumConstraint(9), "abc"),
    "max sum": lambda: (c.MaxSumConstraint(5.5), "abc"),
    "variable exact sum": lambda: (c.VariableExactSumConstraint("d", ["a", "b"]),),
    "variable min sum": lambda: (c.VariableMinSumConstraint("d", ["a", "b"]),),
    "variable max sum": lambda: (c.VariableMaxSumConstraint("d", ["a", "b"]),),
    "exact product": lambda: (c.ExactProdConstraint(12), "abc"),
    "min product": lambda: (c.MinProdConstraint(12), "ab"),
    "max product": lambda: (c.MaxProdConstraint(4), "abc"),
    "variable exact product": lambda: (c.VariableExactProdConstraint("d", ["a", "b"]),),
    "variable min product": lambda: (c.VariableMinProdConstraint("d", ["a", "b"]),),
    "variable max product": lambda: (c.VariableMaxProdConstraint("d", ["a", "b"]),),
    "in set": lambda: (c.InSetConstraint([1, 3]), "ab"),
    "not in set": lambda: (c.NotInSetConstraint([1, 3]), "ab"),
    "some in set": lambda: (c.SomeInSetConstraint([1], n=2, exact=True),),
    "some not in set": lambda: (c.SomeNotInSetConstraint([1, 2], n=3),),
    "function": lambda: (lambda a, c: a > 2 * c, "ac"),
    "subclass": lambda: (Increasing(), "abd"),
    "string": lambda: ("a * 2 == b + c",),
    "strings": lambda: (["1 < a <= b", "max(c, d) % 2 == 0 or a == 4", "a + b + c <= 9"],),
}


def problem_with(*constraint, solver=None, values=(1, 2, 3, 4)):
    problem = c.Problem(solver)
    problem.addVariables("abcd", list(values))
    problem.addConstraint(*constraint)
    return problem


def as_set(solutions):
    return sorted(tuple(solution[name] for name in "abcd") for solution in solutions)


@pytest.mark.parametrize("case", CONSTRAINTS)
def test_problems_and_the_adapter_give_the_librarys_solutions(case):
    expected = as_set(problem_with(*CONSTRAINTS[case]()).getSolutions())
    assert 0 < len(expected) < 256
    problem = problem_with(*CONSTRAINTS[case]())
    assert as_set(TreeSearch(problem, settings={"mode": "all"}).solutions()) == expected
    assert as_set(problem.getSolutions()) == expected
    adapted = problem_with(*CONSTRAINTS[case](), solver=TreeSearchSolver())
    assert as_set(adapted.getSolutions()) == as_set(adapted.getSolutionIter()) == expected
    assert as_set([adapted.getSolution()])[0] in expected


@pytest.mark.parametrize(
    "text", ["a + b == 0", "a < b + c", "2 * (a - b) + 1 >= -c * 3", "a * b > c - d", "a - a + b + c != d"]
)
def test_strings_mean_what_python_means(text):
    rows = itertools.product((-1, 0, 1), repeat=4)
    expected = [row for row in rows if eval(text, dict(zip("abcd", row, strict=True)))]
    assert (
        as_set(TreeSearch(problem_with(text, values=(-1, 0, 1)), settings={"mode": "all"}).solutions())
        == expected
    )


def test_an_unknown_name_in_a_string_is_refused():
    with pytest.raises(InputError, match="'e', which is not a variable"):
        from_python_constraint(problem_with("a < e"))


def queens(size, solver=None):
    problem = c.Problem(solver)
    problem.addVariables(range(size), range(size))
    for i, j in itertools.combinations(range(size), 2):
        problem.addConstraint(lambda a, b, gap=j - i: abs(a - b) not in (0, gap), (i, j))
    return problem


def test_a_policy_learned_on_problems_drives_the_adapter():
    learned = learn([queens(size) for size in (6, 7, 8)], jobs=1)
    assert (
        queens(8, TreeSearchSolver(learned.policy)).getSolution() == solve(queens(8), learned.policy).solution
    )
    assert len(queens(8, TreeSearchSolver(learned.policy)).getSolutions()) == 92
    assert queens(3, TreeSearchSolver(learned.policy)).getSolution() is None
