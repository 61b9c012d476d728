"""Learn how to grow a compact taxonomy of items, such as customer segments.

A state is a group of items, split by one attribute at a time until it is small. The cost is our
own: the number of categories, plus ten times the mean number of steps to reach an item.
"""

from __future__ import annotations

import random
from collections import Counter
from collections.abc import Mapping
from typing import Any

from treesearch import Domain, Result, learn

Group = tuple[Mapping[str, str], ...]
ATTRIBUTES = {
    "device": ["phone", "laptop"],
    "plan": ["free", "basic", "pro"],
    "age": ["young", "middle", "older"],
    "channel": ["search", "social", "mail", "direct"],
    "region": ["north", "east", "south", "west", "centre", "abroad"],
}


class Taxonomy(Domain[Group, str]):
    goal = "enumerate"

    def __init__(self, items: Group, largest_leaf: int = 8) -> None:
        self.items, self.largest_leaf = items, largest_leaf

    def root(self) -> Group:
        return self.items

    def candidates(self, state: Group) -> list[str]:
        return [attribute for attribute in state[0] if len(sizes(state, attribute)) > 1]

    def branch(self, state: Group, candidate: str) -> list[Group]:
        return [
            tuple(item for item in state if item[candidate] == value) for value in sizes(state, candidate)
        ]

    def local_fathom(self, state: Group) -> str | None:
        return f"{len(state)} items" if len(state) <= self.largest_leaf else None

    def label(self, state: Group, candidate: str, index: int, child: Group) -> str:
        return f"{candidate}: {child[0][candidate]}"

    def rules(self) -> Mapping[str, Any]:
        return {"few-categories": few_categories, "small-largest": small_largest}


def sizes(group: Group, attribute: str) -> Counter[str]:
    return Counter(item[attribute] for item in group)


def few_categories(taxonomy: Taxonomy, group: Group, attributes: list[str]) -> list[float]:
    return [1 / len(sizes(group, attribute)) for attribute in attributes]


def small_largest(taxonomy: Taxonomy, group: Group, attributes: list[str]) -> list[float]:
    return [-max(sizes(group, attribute).values()) / len(group) for attribute in attributes]


def sprawl(result: Result) -> float:
    assert result.tree is not None
    steps = sum(node.depth * len(node.state) for node in result.tree if not node.children)
    return result.nodes + 10 * steps / len(result.tree[0].state)


def random_customers(seed: int, count: int = 150) -> Taxonomy:
    rng = random.Random(seed)
    popularity = {name: [rng.random() ** 2 for _ in values] for name, values in ATTRIBUTES.items()}
    draws = {name: rng.choices(values, popularity[name], k=count) for name, values in ATTRIBUTES.items()}
    return Taxonomy(tuple({name: draws[name][item] for name in draws} for item in range(count)))


if __name__ == "__main__":
    samples = [random_customers(seed) for seed in range(100)]
    print(learn(samples[:30], test=samples[30:], cost=sprawl))
