"""An import hook that redirects the old names listed in `aliases.table` to the current ones.

Nothing is imported ahead of time: a module gets its aliases as it loads.
"""

import sys
from collections.abc import Callable, Mapping, Sequence
from functools import reduce, wraps
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

from chemodg.aliases.table import ARGUMENTS, ATTRIBUTES, MODULES, NAMES, PACKAGES

_PREFIX = "chemodg."


def install() -> None:
    """Put the import hook for old module and attribute names first in `sys.meta_path`.

    A second call does nothing.
    """
    if _Finder not in sys.meta_path:
        sys.meta_path.insert(0, _Finder)


class _Finder:
    @staticmethod
    def find_spec(
        fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Return the import spec of a chemodg module, with a loader that supports its old names.

        Return None if `fullname` is not a module within chemodg.
        """
        if (name := fullname.removeprefix(_PREFIX)) == fullname:
            return None
        if name in MODULES or name in PACKAGES:
            return ModuleSpec(fullname, _FormerModule(), is_package=name in PACKAGES)  # type: ignore[arg-type]
        spec = PathFinder.find_spec(fullname, path)
        if spec and type(spec.loader) is SourceFileLoader:
            spec.loader = _PresentModule(fullname, spec.loader.path)
        return spec


class _FormerModule:
    """The loader for a moved module's old name. The import gives the new module, not a copy."""

    def create_module(self, spec: ModuleSpec) -> None:
        """Return None, which tells Python's import system to create a default, empty module."""

    def exec_module(self, module: ModuleType) -> None:
        if present := MODULES.get(module.__name__.removeprefix(_PREFIX)):
            sys.modules[module.__name__] = import_module(_PREFIX + present)
        else:
            _add_aliases(module)


class _PresentModule(SourceFileLoader):
    """A loader that runs a current module, and adds aliases for its names in earlier releases."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _add_aliases(module)


def _add_aliases(module: ModuleType) -> None:
    name = module.__name__.removeprefix(_PREFIX)
    if name in NAMES or hasattr(module, "__path__"):
        module.__class__ = _ModuleWithAliases
    for function, renamed in ARGUMENTS.get(name, {}).items():
        *classes, last = function.split(".")
        _accept_keywords(reduce(getattr, classes, module), last, renamed)
    for owner, renamed in ATTRIBUTES.get(name, {}).items():
        _forward_attributes(getattr(module, owner), renamed)


class _ModuleWithAliases(ModuleType):
    """A module whose released names can be read, assigned and deleted, wherever they are today."""

    def __getattr__(self, name: str) -> Any:
        here = self.__name__.removeprefix(_PREFIX)
        if target := _present_place(self, name):
            return getattr(*target)
        if f"{here}.{name}" in MODULES:
            return import_module(f"{self.__name__}.{name}")
        if name == "__all__" and here in NAMES:  # for `import *`
            return [*(public for public in vars(self) if not public.startswith("_")), *NAMES[here]]
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        if target := _present_place(self, name):
            setattr(*target, value)
        else:
            super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        if target := _present_place(self, name):
            delattr(*target)
        else:
            super().__delattr__(name)


def _present_place(module: ModuleType, name: str) -> tuple[ModuleType, str] | None:
    """Return today's module and name for a released name that this module no longer holds."""
    here = module.__name__.removeprefix(_PREFIX)
    if name in vars(module) or name not in NAMES.get(here, {}):
        return None
    elsewhere, _, new = NAMES[here][name].rpartition(":")
    return import_module(_PREFIX + elsewhere) if elsewhere else module, new


def _accept_keywords(owner: Any, name: str, renamed: Mapping[str, str]) -> None:
    """Wrap the function `name` of a module or class `owner` to accept old keyword names too.

    `renamed` maps each old keyword to the current one.
    """
    stored = vars(owner)[name]
    is_decorated = isinstance(stored, classmethod | staticmethod)
    function: Callable[..., Any] = stored.__func__ if is_decorated else stored

    @wraps(function)
    def translated(*arguments: Any, **keywords: Any) -> Any:
        for old in renamed.keys() & keywords.keys():
            keywords[renamed[old]] = keywords.pop(old)
        return function(*arguments, **keywords)

    vars(translated)["renamed_arguments"] = renamed
    setattr(owner, name, type(stored)(translated) if is_decorated else translated)
    if name == "__new__":  # of a named tuple
        _accept_keywords(owner, "_replace", renamed)


def _forward_attributes(owner: Any, renamed: Mapping[str, str]) -> None:
    """Let a class's attributes be read, set and overridden under their old names too.

    `renamed` maps each old name to the current one.
    """

    def adopt_overrides(subclass: Any, **keywords: Any) -> None:
        super(owner, subclass).__init_subclass__(**keywords)
        for old in renamed.keys() & vars(subclass).keys():
            setattr(subclass, renamed[old], vars(subclass)[old])

    owner.__init_subclass__ = classmethod(adopt_overrides)
    for old, new in renamed.items():
        setattr(owner, old, _Forwarded(old, new))


class _Forwarded:
    """A descriptor for the attribute `old`, which reads and sets the attribute `new` instead."""

    def __init__(self, old: str, new: str) -> None:
        self.old, self.new = old, new

    def __get__(self, instance: Any, owner: type) -> Any:
        if instance is None:
            return getattr(owner, self.new, self)
        overriders = [cls for cls in owner.__mro__ if vars(cls).get(self.old, self) is not self]
        # An override that calls `super()` must get the inherited method, and not itself again.
        return getattr(super(overriders[-1], instance) if overriders else instance, self.new)

    def __set__(self, instance: Any, value: Any) -> None:
        setattr(instance, self.new, value)
