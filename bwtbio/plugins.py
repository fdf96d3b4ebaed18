"""A table of stages or of sorters: the built-in ones, those of installed packages, and those of a script."""

import functools
import importlib
import re
from collections.abc import Mapping
from typing import Any, Generic, TypeVar

from bwtbio.errors import OptionError

T = TypeVar("T")
# No built-in name has a dot, and the part before it is the plug-in's package, so names cannot collide.
FOREIGN_NAME = re.compile(r"(?=.{3,100}\Z)[a-z0-9_]+(\.[a-z0-9_]+)+")


class Registry(Generic[T]):
    """Classes are imported at their first use.

    `built_in` maps a name to a module and a class in `package`.
    """

    def __init__(self, kind: str, base: Any, package: str, built_in: Mapping[str, tuple[str, str]]) -> None:
        self._kind, self._base, self._package, self._built_in = kind, base, package, built_in
        self._registered: dict[str, type[T]] = {}

    @functools.cached_property
    def _installed(self) -> dict[str, list[Any]]:
        from importlib.metadata import entry_points

        found: dict[str, list[Any]] = {}
        for entry in entry_points(group=self._package):
            found.setdefault(entry.name, []).append(entry)
        return found

    def _checked(self, plugin: Any) -> type[T]:
        if not (isinstance(plugin, type) and issubclass(plugin, self._base)):
            raise OptionError(f"{plugin!r} is no subclass of bwtbio.{self._base.__name__}")
        if not FOREIGN_NAME.fullmatch(name := getattr(plugin, "name", "")):
            raise OptionError(f"a plug-in {self._kind} needs a name such as 'mypackage.mine', not {name!r}")
        return plugin

    def register(self, plugin: type[T]) -> type[T]:
        name = self._checked(plugin).name  # type: ignore[attr-defined]
        if name in self.names() and self.find(name) is not plugin:
            raise OptionError(f"there is already a {self._kind} named {name!r}")
        self._registered[name] = plugin
        return plugin

    def names(self) -> list[str]:
        return [*self._built_in, *sorted({*self._installed, *self._registered})]

    def find(self, name: str) -> type[T]:
        if name in self._built_in:
            module, attribute = self._built_in[name]
            return getattr(importlib.import_module(f"{self._package}.{module}"), attribute)
        if name in self._registered:
            return self._registered[name]
        if name not in self._installed:
            raise OptionError(f"unknown {self._kind} {name!r}; 'bwtbio plugins' lists the {self._kind}s")
        entry, *others = self._installed[name]
        if others:
            raise OptionError(f"two installed packages offer a {self._kind} named {name!r}")
        try:
            plugin = entry.load()
        except Exception as error:
            raise OptionError(f"the plug-in {self._kind} {name!r} cannot be loaded: {error}") from error
        if getattr(plugin, "name", None) != name:
            raise OptionError(f"the entry point {name!r} must have the name of its class")
        return self._checked(plugin)
