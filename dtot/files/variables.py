"""The named contents of a model file, in the same form for every format."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

Variables = Mapping[str, Any]


class Struct(Variables):
    """Named values that are loaded on demand, so that the rest of a large workspace costs nothing."""

    def __init__(self, names: Iterable[str], load: Callable[[str], object]) -> None:
        self._names, self._load = list(names), load

    def __getitem__(self, name: str) -> Any:
        if name not in self._names:
            raise KeyError(name)
        return self._load(name)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


class Steps(list[Any]):
    """One value per step, as in a MATLAB cell array: time comes first, whatever the format's convention."""


@dataclass(frozen=True)
class Unreadable:
    """A variable that cannot be loaded: what it is, and how to save it instead."""

    kind: str
    remedy: str


def look_up(variables: Variables, name: str) -> Any:
    """Return the value of a dotted name such as `sys.A`, the `Unreadable` on the way to it, or None."""
    if name in variables:
        return variables[name]
    head, dot, rest = name.partition(".")
    parent = variables.get(head) if dot else None
    if isinstance(parent, Mapping):
        return look_up(parent, rest)
    return parent if isinstance(parent, Unreadable) else None


def walk(variables: Variables, depth: int = 3) -> Iterator[tuple[str, Any]]:
    """Yield the dotted name and the value of every variable, down to `depth` levels of structs."""
    for name, value in variables.items():
        if isinstance(value, Mapping) and depth > 1:
            yield from ((f"{name}.{field}", inner) for field, inner in walk(value, depth - 1))
        else:
            yield str(name), value
