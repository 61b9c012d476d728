"""What a checkpoint notices of a user's code."""

import re
import sys
import types

import pytest

import treesearch
from treesearch._storage.digest import digest

PRELUDE = "import collections, dataclasses, functools, typing, attrs, numpy\n"
PROGRAMS = {
    "constant": "thing = lambda: N",
    "helper": "def helper(): return N\nthing = lambda: helper()",
    "default": "thing = lambda x=N: x",
    "array": "table = numpy.arange(N)\nthing = lambda: table",
    "constructor": "class State:\n def __init__(self): self.leaf = N\nthing = lambda: State()",
    "dataclass": (
        "@dataclasses.dataclass(frozen=True)\nclass State:\n a: "
        "list = dataclasses.field(default_factory=list)\n b: int = N\nthing = State"
    ),
    "attrs": "@attrs.frozen\nclass State:\n a: list = attrs.Factory(list)\n b: int = N\nthing = State",
    "named tuple": "class Pair(typing.NamedTuple):\n a: int\n def size(self): return N\nthing = Pair(1)",
    "factory": "thing = collections.defaultdict(lambda: N)",
    "named partial": "def f(p): return p\nthing = functools.update_wrapper(functools.partial(f, p=N), f)",
    "cached": "@functools.cache\ndef thing(): return N",
    "attribute": "def thing(): return thing.p\nthing.p = N",
    "submodule": "import mine.config\nmine.config.p = N\nthing = lambda: mine.config.p",
    "inner import": (
        "import mine.config\nmine.config.p = N\ndef thing():\n from mine.config import p\n return p"
    ),
}


@pytest.mark.parametrize("case", PROGRAMS)
def test_the_digest_follows_the_code_and_nothing_else(case, monkeypatch):
    def digest_with(number):
        for name in ("mine", "mine.config", "script"):
            monkeypatch.setitem(sys.modules, name, types.ModuleType(name))
        sys.modules["mine"].config = sys.modules["mine.config"]
        namespace = vars(sys.modules["script"])
        exec(PRELUDE + re.sub(r"\bN\b", str(number), PROGRAMS[case]), namespace)
        return digest(namespace["thing"], case)

    assert digest_with(3) == digest_with(3) != digest_with(5)


def test_our_public_classes_keep_the_digests_that_stored_checkpoints_know():
    released = {
        "Brancher": "54a9a815", "Domain": "9ec2fd40", "ExternalSearch": "57d6a52a", "InputError": "0350af14",
        "Policy": "432d4882", "Result": "17f06023", "Rule": "19dfb165", "TreeNode": "aba6a795",
        "TreeSearch": "8b46644e",
    }  # fmt: skip
    assert {name: digest(getattr(treesearch, name), name)[:8] for name in released} == released
