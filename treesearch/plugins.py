"""What a package needs to plug a domain into the command line and into `solve(path)`.

Name a `Plugin` under the entry-point group `treesearch.domains`. Its module is imported by
every command, so it should import its solver only inside its functions.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs

from treesearch._base.compiled import compiled, compiled_helper, specialized
from treesearch._base.deadline import TimeIsUp, limited_to, on_the_clock, seconds_left, sharing_time_limit
from treesearch._base.files import format_suffix, read_text, write_text
from treesearch._base.lazy import cached_attribute, is_instance_of, lazy_exports
from treesearch._base.muting import without_warnings
from treesearch._engine.codec import Codec
from treesearch._engine.improvers import NeighbourhoodSize
from treesearch._errors import check_sizes, import_extra
from treesearch._settings import Option, Setting, SettingTable, Values

if TYPE_CHECKING:
    from treesearch._base.counters import Counters
    from treesearch._base.structs import Struct
    from treesearch._engine.domain import Instance
    from treesearch._engine.results import Result
    from treesearch._engine.rules import RuleGroup
    from treesearch._input.policy import Policy
else:
    __getattr__ = lazy_exports(
        "treesearch",
        {"_base.counters": ["Counters"], "_base.structs": ["Struct"], "_engine.rules": ["RuleGroup"]},
    )

__all__ = [
    "Codec",
    "Counters",
    "Demo",
    "Family",
    "NeighbourhoodSize",
    "Option",
    "Plugin",
    "RuleGroup",
    "Setting",
    "SettingTable",
    "Struct",
    "TimeIsUp",
    "Values",
    "cached_attribute",
    "check_sizes",
    "compiled",
    "compiled_helper",
    "format_suffix",
    "import_extra",
    "is_instance_of",
    "lazy_exports",
    "limited_to",
    "on_the_clock",
    "read_text",
    "seconds_left",
    "sharing_time_limit",
    "specialized",
    "without_warnings",
    "write_text",
]


@attrs.frozen(kw_only=True)
class Family:
    """A generator for `treesearch generate`."""

    help: str
    suffix: str
    #: Called as `write(path, seed, **sizes)`, with the `options` that the user set.
    write: Callable[..., None]
    options: tuple[Option, ...] = ()


@attrs.frozen(kw_only=True)
class Demo:
    """What `treesearch demo` learns on and compares on."""

    intro: str
    train: list[Any]
    test: list[Any]
    rules: list[str]
    #: More mixtures to compare with, by label.
    baselines: Mapping[str, Mapping[str, float]] | None = None
    #: To go on with `tune`: a sentence, its training instances and its test instances.
    tuning: tuple[str, list[Any], list[Any]] | None = None
    #: To go on from that with experience: a sentence, the instances to remember, and unseen ones.
    experience: tuple[str, list[Any], list[Any]] | None = None


@attrs.frozen(kw_only=True)
class Plugin:
    """All that a package adds to the command line."""

    #: Equal to the `kind` of its instances.
    kind: str
    #: Lower-case extensions of the files it reads, without those of compression.
    suffixes: tuple[str, ...]
    #: Called as `read(path, chosen, recorded)`: the user's settings, and a policy's, which they override.
    read: Callable[[Path, Mapping[str, Any], Mapping[str, Any]], Instance]
    #: Whether a file is ours by its content, whoever has its extension. Asked of every file, so be quick.
    claims: Callable[[Path], bool] = lambda path: False
    #: Wrap a model object, or return None if it is not one of ours.
    adapt: Callable[[Any], Instance | None] = lambda model: None
    #: For the help: what each rule prefers, by name.
    rules: Mapping[str, str] = attrs.field(factory=dict)
    #: For `solve --out`: called as `write_solution(result, path, the instance's file)`.
    write_solution: Callable[[Result, Path, Path], None] | None = None
    #: For `treesearch FILE -AMPL NAME=VALUE ...`: called with the other arguments.
    ampl: Callable[[list[str]], None] | None = None
    options: tuple[Option, ...] = ()
    families: Mapping[str, Family] = attrs.field(factory=dict)
    demos: Mapping[str, Callable[[], Demo]] = attrs.field(factory=dict)
    #: For `treesearch export`: by target, a function from a policy to the text of a file.
    exporters: Mapping[str, Callable[[Policy], str]] = attrs.field(factory=dict)
    #: For `export --model`: called with the model, the policy, the path and the solver. Returns the files.
    export_model: Callable[[Path, Policy, Path, str], list[Path]] | None = None
    #: For `treesearch compile`: runs each of its `compiled` kernels with all the types that a search passes.
    compile: Callable[[], None] | None = None
