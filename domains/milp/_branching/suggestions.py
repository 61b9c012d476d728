"""The recipes that `tune` tries on a model, and what they say in plain words."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from domains.milp._branching.names import Family, Names
from domains.milp._branching.sums import Sum, sums_for
from domains.milp._model.milp import MILP
from domains.milp._model.recipes import MOST_SUMS, THIN_RANGES, Thin, order_in, terms_in, thin_in

_FAMILIES = 3  # Only so many of the largest families of variables get recipes.
_PROBED = 4  # Where no sum helps, probing this many of the best candidates often does.
_LETTERS = "ijklmnpq"
_MU_STEP = 3.0  # A variation multiplies or divides the barrier parameter by this,
_COUNT_STEP = 2.5  # the number of sums by this,
_RIDGE_STEP = 10.0  # or the ridge by this.
_DATA = {
    "cost": "cost",
    "size": "coefficients",
    "entries": "number of entries",
    "position": "place in the model",
}

Changes = dict[str, Any]


def recipes_for(model: MILP) -> list[Changes]:
    """Changes of the settings, the likeliest gains first. Sums that the rows make constant are left out."""
    if np.count_nonzero(model.integer) < 2:
        return []
    names = Names(model)
    families = sorted((f for f in names.families if len(f.columns) > 1), key=lambda f: -len(f.columns))[
        :_FAMILIES
    ]
    rows, starts = model.matrix, model.matrix.indptr
    equations = {
        frozenset(rows.indices[starts[row] : starts[row + 1]].tolist())
        for row in np.flatnonzero(model.row_lower == model.row_upper).tolist()
        if len(set(rows.data[starts[row] : starts[row + 1]].tolist())) == 1
    }

    def is_of_use(sums: Sequence[Sum]) -> bool:
        return any(len(s.columns) > 1 and frozenset(s.columns.tolist()) not in equations for s in sums[:8])

    recipes: list[Changes] = [{"sums": ["thin"]}]
    # Families take turns, so that a short race gets to each of them.
    by_family = [_of_family(family, len(families) > 1) for family in families]
    first, *later = [*itertools.zip_longest(*by_family)] or [()]
    others: list[Changes] = [{"sums": ["rows"]}, {"sums": ["alike"]}, {"probe_best": _PROBED}]
    rest = list(filter(None, itertools.chain(*later)))
    recipes += filter(None, [*others, *first, *sorted(rest, key=lambda recipe: "sums" not in recipe)])
    recipes += [{"priorities": ["by size descending"]}, {"priorities": ["by cost descending"]}]
    return [
        r
        for r in recipes
        if r.get("sums") in (None, ["thin"]) or is_of_use(sums_for(r["sums"][0], model, names))
    ]


def _stem_and_sizes(family: Family) -> tuple[str, list[int]]:
    """The stem with the words that all its names begin with, and how many values each later index has."""
    sizes = [len(np.unique(values)) for values in family.indices.T]
    words = next((place for place, size in enumerate(sizes) if size > 1), 0)
    words = words if all(word.isalpha() for word in family.indices[0, :words]) else 0
    return "_".join([family.stem, *family.indices[0, :words]]), sizes[words:]


def _of_family(family: Family, has_others: bool) -> Iterator[Changes]:
    stem, sizes = _stem_and_sizes(family)
    yield {"sums": [f"{stem}[*]"]}
    if has_others:
        yield {"priorities": [stem]}
    for place in reversed(range(len(sizes)) if len(sizes) > 1 else ()):
        letter = next((letter for letter in _LETTERS[place:] if letter not in family.indices), None)
        if 1 < sizes[place] <= MOST_SUMS and letter:
            yield {"priorities": [f"{stem} by index {place + 1}"]}
            yield {
                "sums": [f"{stem}[{','.join(letter if at == place else '*' for at in range(len(sizes)))}]"]
            }


def variations(
    settings: Mapping[str, Any], others: Sequence[Mapping[str, Any]], *, fixed: Sequence[str]
) -> list[Changes]:
    """Of the leader's recipes: with other parameters, or together with the `others` that did well."""
    sums, priorities, found = list(settings.get("sums", ())), list(settings.get("priorities", ())), []
    for place, recipe in enumerate(sums):
        if thin := thin_in(recipe):
            found += [{"sums": [*sums[:place], _text(near), *sums[place + 1 :]]} for near in _near(thin)]
    for name, own in (("sums", sums), ("priorities", priorities)):
        found += [
            {name: own + other[name]} for other in others if name in other and other[name][0] not in own
        ]
    found += [dict(other) for other in others if "probe_best" in other or not (sums or priorities)]
    if priorities and isinstance(first := priorities[0], str) and (order := order_in(first)).side is None:
        turned = first.removesuffix(" descending") if order.is_descending else f"{first} descending"
        texts = [f"{first} up", *[turned] * (order.key is not None)]
        found += [{"priorities": [text, *priorities[1:]]} for text in texts]
    return [changes for changes in found if changes.keys().isdisjoint(fixed)]


def _near(thin: Thin) -> Iterator[Thin]:
    steps = [("mu", thin.mu * _MU_STEP), ("mu", thin.mu / _MU_STEP)]
    steps += [("count", round(thin.count / _COUNT_STEP)), ("count", round(thin.count * _COUNT_STEP))]
    for name, value in [*steps, ("ridge", thin.ridge * _RIDGE_STEP)]:
        least, most = THIN_RANGES[name]
        yield thin._replace(**{name: min(max(value, least), most)})  # type: ignore[arg-type]


def _text(thin: Thin) -> str:
    texts = {name: f"{value:{'d' if name == 'count' else '.2g'}}" for name, value in thin._asdict().items()}
    parts = [f"{name}={text}" for name, text in texts.items() if float(text) != Thin._field_defaults[name]]
    return f"thin({', '.join(parts)})" if parts else "thin"


def described(settings: Mapping[str, Any], model: MILP) -> list[str]:
    """A clause for each recipe, such as "branch first on how many of open[*] are 1"."""
    verb = "branch first on" if settings.get("strict", True) else "also weigh branching on"
    sums, priorities = settings.get("sums", ()), settings.get("priorities", ())
    names = Names(model) if sums else None
    clauses = [f"{verb} {_sum_words(recipe, model, names)}" for recipe in sums if names is not None]
    for entry in priorities:
        clauses.append(f"{'then on' if clauses else verb} {_priority_words(entry)}")
    return clauses


def _sum_words(recipe: Any, model: MILP, names: Names) -> str:
    if not isinstance(recipe, str):
        return f"a given sum of {len(recipe)} variables"
    if thin := thin_in(recipe):
        stems = sorted({_stem_and_sizes(family)[0] for family in names.families})
        what = " and ".join(stems) if 0 < len(stems) <= _FAMILIES else "the integers"
        return f"up to {thin.count} thin sums of {what}, those that good LP solutions agree on most"
    if recipe == "rows":
        return "how many of a row's variables are taken, in all and among its largest and costliest"
    if recipe == "alike":
        return "how many are taken of the variables that are alike in a row"
    (size, pattern), *more = terms_in(recipe)
    matches = names.matches(pattern)
    columns = np.concatenate([np.zeros(0, int), *(match.family.columns[match.members] for match in matches)])
    is_count = (
        size == 1 and not more and np.all(model.lower[columns] >= 0) and np.all(model.upper[columns] <= 1)
    )
    letters = sorted({letter for match in matches for letter in match.letters})
    each = f", for each {' and '.join(letters)}" if letters else ""
    return (f"how many of {recipe} are 1" if is_count else f"the sum of {recipe}") + each


def _priority_words(entry: Any) -> str:
    if not isinstance(entry, str):
        return f"{len(entry)} variables in a given order"
    pattern, key, is_descending, side = order_in(entry)
    words = "the variables" if pattern == "*" else pattern
    if isinstance(key, int):
        words += f", taking the {'last' if is_descending else 'first'} values of index {key} first"
    elif key is not None:
        words += f" with the {'largest' if is_descending else 'smallest'} {_DATA[key]}"
    return words + ("" if side is None else f", and try rounding {'up' if side else 'down'} first")
