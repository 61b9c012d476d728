"""Declaring a domain's settings, once each. Flags, checks, presets, the reference and `tune` read these."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal

import attrs

from treesearch._errors import InputError, check_sizes

#: The two starting points of a search: whatever is fastest, or the paper's plain branch and bound.
Preset = Literal["fast", "paper"]
#: Takes a setting's name and a value as users give it. Returns it in its usual form, or raises `InputError`.
Check = Callable[[str, Any], Any]


@attrs.frozen(kw_only=True)
class Option:
    """A setting offered as a flag: `some_name` is `--some-name`. Unset flags are not passed on."""

    name: str
    help: str
    #: `str`, `int`, `float` or `bool`.
    type: type = str
    metavar: str | None = None
    commands: tuple[str, ...] = ("solve", "landscape", "learn", "evaluate")


@attrs.frozen
class Values:
    """What a setting may be."""

    check: Check
    #: How its flag is shown, and what the flag's text is converted to.
    metavar: str | None
    type: type = str

    @classmethod
    def switch(cls) -> Values:
        """True or false, which users may also write as `on` or `off`."""

        def check(name: str, value: Any) -> bool:
            if not isinstance(value, bool) and value not in ("on", "off"):
                raise InputError(f"{name} must be true or false (on or off), not {value!r}")
            return value in (True, "on")

        return cls(check, "on|off")

    @classmethod
    def one_of(cls, words: Collection[str]) -> Values:
        """One of these words."""

        def check(name: str, value: Any) -> str:
            if not isinstance(value, str) or value not in words:
                raise InputError(f"there is no {name} {value!r}. Use one of: {', '.join(words)}.")
            return value

        return cls(check, "|".join(words))

    @classmethod
    def some_of(cls, words: Sequence[str]) -> Values:
        """A list of these words, or a text that joins them by commas, or `all` or `none`."""

        def check(name: str, value: Any) -> tuple[str, ...]:
            if isinstance(value, str):
                value = {"all": words, "none": ()}.get(value, [word.strip() for word in value.split(",")])
            if not isinstance(value, list | tuple) or any(word not in words for word in value):
                raise InputError(f"{name} takes all, none, or some of {', '.join(words)}; not {value!r}")
            return tuple(word for word in words if word in value)

        return cls(check, "LIST")

    @classmethod
    def whole(cls, least: int, most: int) -> Values:
        """A whole number in this range."""

        def check(name: str, value: Any) -> int:
            check_sizes(**{name: (value, least, most)})
            return int(value)

        return cls(check, "N", int)

    @classmethod
    def number(cls, least: float, most: float) -> Values:
        """Any number in this range."""

        def check(name: str, value: Any) -> float:
            if (
                isinstance(value, bool)
                or not isinstance(value, numbers.Real)
                or not least <= float(value) <= most
            ):
                raise InputError(f"{name} must be a number from {least:g} to {most:g}, not {value!r}")
            return float(value)

        return cls(check, "W", float)


@attrs.frozen(kw_only=True)
class Setting:
    """One option that shapes a search. `fast` and `tuned` may also be functions of the instance."""

    name: str
    help: str
    values: Values
    #: Its value in the paper's search, and so in a policy that does not name it.
    paper: Any
    #: Its value in the fast search; None keeps the paper's.
    fast: Any = None
    #: The values that `tune` races.
    tuned: Any = ()
    #: False if turning it on makes nodes depend on more than their path, so that `learn` refuses it.
    is_pure: bool = True
    #: What a subclass of the domain must list in `allows` before it gets the fast and the tuned values.
    needs: frozenset[str] = frozenset()


class SettingTable:
    """A domain's settings, in the order in which `tune` tries them. `owner` names the domain in errors."""

    def __init__(self, owner: str, settings: Iterable[Setting]) -> None:
        self._owner, self._settings = owner, {setting.name: setting for setting in settings}

    def __iter__(self) -> Iterator[Setting]:
        return iter(self._settings.values())

    def checked(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The given values in their usual form."""
        for name in given:
            if name not in self._settings:
                raise InputError(
                    f"{self._owner} has no setting '{name}'. It has: {', '.join(self._settings)}."
                )
        return {name: self._settings[name].values.check(name, value) for name, value in given.items()}

    def fast(self, instance: Any) -> dict[str, Any]:
        """For `default_settings`: the values in which the fast search differs from the paper's."""
        values = {setting.name: _for(instance, setting.fast) for setting in self._allowed(instance.allowed())}
        return {name: value for name, value in values.items() if value is not None}

    def tuned(self, instance: Any) -> dict[str, Sequence[Any]]:
        """For `Tuning.settings`."""
        values = {
            setting.name: _for(instance, setting.tuned) for setting in self._allowed(instance.allowed())
        }
        return {name: choices for name, choices in values.items() if choices}

    def are_pure(self, values: Mapping[str, Any]) -> bool:
        """Whether nodes depend on their path alone under these values."""
        return all(setting.is_pure or not values.get(setting.name) for setting in self)

    def options(self) -> tuple[Option, ...]:
        """For `Plugin.options`: a flag for each."""
        return tuple(
            Option(
                name=setting.name, help=setting.help, type=setting.values.type, metavar=setting.values.metavar
            )
            for setting in self
        )

    def _allowed(self, allows: Collection[str]) -> Iterator[Setting]:
        return (setting for setting in self if setting.needs.issubset(allows))


def _for(instance: Any, value: Any) -> Any:
    return value(instance) if callable(value) else value
