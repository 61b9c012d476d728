"""Turning what a user hands over (files, folders, models, domains) into instances."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from pathlib import Path
from typing import Any

import attrs

from treesearch._engine.domain import Domain, Instance
from treesearch._engine.node import Selection
from treesearch._engine.rules import Rules, name_rules
from treesearch._errors import InputError, TreeSearchWarning
from treesearch._input.draws import check_draws
from treesearch._input.paths import files_in, plugin_for
from treesearch._input.policy import Policy
from treesearch._input.registry import installed_plugins, refusal
from treesearch._settings import Preset

#: Keeps the names of test instances apart from equal ones in the training set.
TEST_MARK = " (test)"
_MISFIT = "the policy's experience does not fit this instance, so only its weights and settings are used"


def load(source: Any, settings: Mapping[str, Any] | None = None, policy: Policy | None = None) -> Instance:
    """The instance behind `source`, under `settings` laid over the policy's."""
    chosen = dict(settings or {})
    recorded = dict(policy.settings) if policy else {}
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        plugin = plugin_for(path)
        _check_kind(policy, plugin.kind, path)
        return plugin.read(path, chosen, recorded)
    instance = source if isinstance(source, Instance) else _adapt(source)
    _check_kind(policy, instance.kind, None)
    asked = instance.question if instance is source else ()
    for wanted in ({name: value for name, value in recorded.items() if name not in asked}, chosen):
        current = instance.settings()
        if any(name not in current or _differ(current[name], value) for name, value in wanted.items()):
            instance = instance.configure(**wanted)
    return instance


def _differ(current: Any, wanted: Any) -> bool:
    """A list may be replaced by a modelling library's expressions, whose `==` builds a constraint."""
    if isinstance(current, list) and isinstance(wanted, list) and len(current) == len(wanted):
        return any(map(_differ, current, wanted))
    is_other_kind = isinstance(current, str | dict | list) and not isinstance(wanted, type(current))
    return is_other_kind or current != wanted


def prepare(
    source: Any,
    policy: Any,
    weights: Mapping[Any, float] | None,
    rules: Rules,
    selection: Selection | None,
    settings: Mapping[str, Any] | None,
    preset: Preset | None = None,
) -> tuple[Instance, Policy]:
    """The instance and the one policy that the arguments of `solve` amount to."""
    policy = as_policy(policy)
    if policy is not None and weights is not None:
        raise InputError("give a policy or weights, not both")
    if preset not in (None, "fast", "paper"):
        raise InputError(f"there is no preset {preset!r}. Use fast or paper.")
    if policy is not None and preset is not None:
        raise InputError("give a policy or a preset, not both: a policy has its own settings")
    instance = load(source, settings, policy)
    own = name_rules(rules)
    if policy is not None and policy.experience:
        instance = _recalling(instance, policy)
    if policy is None:
        if preset == "fast" or (preset is None and weights is None and not own):
            instance, selection = with_defaults(instance, settings), selection or instance.default_selection()
        if weights is None:
            weights = dict.fromkeys(list(own)[:1], 1.0) or instance.default_weights()
            if not weights:
                raise InputError(f"{type(instance).__name__} offers no rules; pass one in `rules`")
        if not isinstance(weights, Mapping):
            raise InputError("weights must map rule names to numbers")
        named = name_rules(list(weights))
        policy = Policy(dict(zip(named, weights.values(), strict=True)), rules=named)
    # Other solvers select nodes for themselves.
    recorded = policy.selection if isinstance(instance, Domain) else None
    return instance, attrs.evolve(
        policy, rules=policy.rules | own, selection=selection or recorded, settings={}, experience=()
    )


def _recalling(instance: Instance, policy: Policy) -> Instance:
    recalling = instance.recalling(policy.experience)
    if recalling is None and _MISFIT not in policy._told:
        policy._told.add(_MISFIT)
        warnings.warn(_MISFIT, TreeSearchWarning, stacklevel=4)
    return instance if recalling is None else recalling


def with_defaults(instance: Instance, chosen: Mapping[str, Any] | None) -> Instance:
    """The instance as a `solve` without weights searches it, but for the `chosen` settings."""
    changes = {
        name: value for name, value in instance.default_settings().items() if name not in (chosen or {})
    }
    return instance.configure(**changes) if changes else instance


def as_policy(policy: Any) -> Policy | None:
    """Also accept a policy's file, bare weights, or the result of `learn`."""
    policy = getattr(policy, "policy", policy)
    if isinstance(policy, str | os.PathLike):
        path, policy = policy, Policy.load(policy)
        if policy.guess:
            message = f"{path} is a guess: the run that wrote it ended before it had measured these weights"
            warnings.warn(message, TreeSearchWarning, stacklevel=4)
    return policy if policy is None or isinstance(policy, Policy) else Policy(policy)


def load_all(
    sources: Any, settings: Mapping[str, Any] | None = None, policy: Policy | None = None
) -> dict[str, Instance]:
    """Instances by name, from a file, a folder, a model, an iterable of those or a mapping by name.

    Each is read before the next is asked for, since a generator may change one model and yield it again.
    """
    if isinstance(sources, str | Instance) or not isinstance(sources, Iterable) or _is_model(sources):
        sources = [sources]
    named: Iterable[tuple[str, Any]] = _named(sources)
    is_collection = type(sources) in (list, tuple, dict)
    if is_collection:  # A wrong path can then be reported before any file is read.
        named = list(named)
        _check_one_kind({n: plugin_for(s).kind for n, s in named if isinstance(s, Path)})
    instances, adapted = {}, {}
    for name, source in named:
        instance = load(source, settings, policy)
        if not is_collection and hasattr(instance, "_detached"):
            instance = instance._detached()
        instances[name] = instance
        if not isinstance(source, Instance):
            adapted[name] = instance
    if not instances:
        raise InputError("there are no instances")
    _check_one_kind({name: instance.kind for name, instance in instances.items()})
    check_draws(adapted, collected=isinstance(sources, Sized))
    return instances


def _is_model(sources: object) -> bool:
    """Some libraries' models can be iterated over."""
    is_plain = isinstance(sources, list | tuple | dict | Iterator)
    return not is_plain and any(plugin.adapt(sources) is not None for plugin in installed_plugins())


def _named(sources: Iterable[Any]) -> Iterator[tuple[str, Any]]:
    if isinstance(sources, Mapping):
        yield from ((str(name), source) for name, source in sources.items())
        return
    taken: set[str] = set()
    for source in sources:
        is_path = isinstance(source, str | os.PathLike)
        for member in files_in(Path(source)) if is_path else [source]:
            name = str(member) if is_path else f"instance {len(taken)}"
            name = f"{name} ({len(taken)})" if name in taken else name
            taken.add(name)
            yield name, member


def check_alike(instances: Mapping[str, Instance]) -> Instance:
    """One policy must fit all instances; return the first."""
    (first_name, first), *others = instances.items()

    def traits(instance: Instance) -> tuple[object, ...]:
        shaping = {key: value for key, value in instance.settings().items() if key not in instance.question}
        return instance.kind, shaping

    for name, instance in others:
        if traits(instance) != traits(first):
            raise InputError(
                f"{first_name} and {name} differ in kind or settings: "
                f"{traits(first)} against {traits(instance)}"
            )
    return first


def shared_settings(instances: Sequence[Instance]) -> dict[str, Any]:
    """What a policy for these instances records: the settings that they all have."""
    first, *others = (instance.settings() for instance in instances)
    return {name: value for name, value in first.items() if all(other.get(name) == value for other in others)}


def _adapt(model: Any) -> Instance:
    for plugin in installed_plugins():
        if (instance := plugin.adapt(model)) is not None:
            return instance
    raise refusal(f"cannot search a {type(model).__name__}: pass a Domain, a model or a file")


def _check_kind(policy: Policy | None, kind: str | None, path: Path | None) -> None:
    if policy is not None and policy.kind not in (None, kind):
        raise InputError(f"the policy is for '{policy.kind}' instances, and this one is '{kind}'", path)


def _check_one_kind(kinds: Mapping[str, str | None]) -> None:
    examples = {kind: name for name, kind in kinds.items()}
    if len(examples) > 1:
        mixed = " and ".join(f"{name} is '{kind}'" for kind, name in examples.items())
        raise InputError(f"the instances are of mixed kinds: {mixed}")
