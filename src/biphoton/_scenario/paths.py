"""Dotted paths such as `users.*.fiber.length`, on a scenario's document and on its validated form."""

import copy
from collections.abc import Iterator, Mapping
from typing import Any, get_args

from biphoton._errors import InputError, suggestion
from biphoton._scenario.measures import Measure
from biphoton._scenario.spec import Spec
from biphoton._scenario.tables import Table

Keys = tuple[str | int, ...]
_LISTS = ("detectors", "fiber")


def split(path: str, users: Mapping[str, Any]) -> list[str]:
    """The parts of a path. A user's name may itself hold dots."""
    for name in sorted((name for name in users if "." in name), key=len, reverse=True):
        if f"{path}.".startswith(f"users.{name}."):
            return ["users", name, *filter(None, path[len(name) + 7 :].split("."))]
    parts = path.strip().split(".")
    if not all(parts):
        raise InputError(f"{path!r} is not a path; write one like users.alice.fiber.length")
    return parts


def copy_tables(node: Any) -> Any:
    """A copy of the tables and lists of a document; numbers, text and arrays are shared."""
    if isinstance(node, Mapping):
        return {key: copy_tables(value) for key, value in node.items()}
    return [copy_tables(item) for item in node] if isinstance(node, list | tuple) else node


def expand(document: dict[str, Any], path: str, *, create: bool = False) -> list[Keys]:
    """The concrete keys that `path` stands for. With `create`, tables that it needs are added to the document."""
    users = document.get("users")
    return list(_walk(document, split(path, users if isinstance(users, dict) else {}), (), path, create))


def _walk(node: Any, parts: list[str], keys: Keys, path: str, create: bool) -> Iterator[Keys]:
    if not parts:
        yield keys
        return
    head, rest = parts[0], parts[1:]
    if isinstance(node, list):
        for index, remaining in _list_positions(len(node), head, parts, keys, path):
            yield from _walk(node[index], remaining, (*keys, index), path, create)
    elif not isinstance(node, dict):
        raise InputError(f"{path}: {'.'.join(map(str, keys))} is a value, not a table")
    elif keys == ("users",):
        if head != "*" and head not in node and rest:
            raise InputError(f"{path}: unknown user {head!r}; {suggestion(head, node)}")
        for name in list(node) if head == "*" else [head]:
            yield from _walk(node.get(name, {}), rest, (*keys, name), path, create)
    elif len(keys) == 3 and keys[2] in _LISTS and (head == "*" or head.isdecimal()):
        if head not in ("*", "0") and keys[2] == "fiber":
            raise InputError(f"{path}: the fibre has one span, number 0")
        yield from _walk(node, rest, keys, path, create)
    elif head == "*":
        raise InputError(f"{path}: * stands only for users, detectors and fibre spans")
    else:
        if create and rest:
            node.setdefault(head, {})
            if len(keys) == 2 and head == "detectors" and rest[0].isdecimal() and isinstance(node[head], dict):
                passive = isinstance(node.get("analyzer"), dict) and node["analyzer"].get("basis_choice") == "passive"
                node[head] = [copy.deepcopy(dict(node[head])) for _ in range(4 if passive else 2)]
        yield from _walk(node.get(head, {}), rest, (*keys, head), path, create)


def _list_positions(size: int, head: str, parts: list[str], keys: Keys, path: str) -> list[tuple[int, list[str]]]:
    if head == "*":
        return [(index, parts[1:]) for index in range(size)]
    if head.isdecimal() and int(head) < size:
        return [(int(head), parts[1:])]
    if not head.isdecimal() and (keys[-1] == "detectors" or size == 1):
        return [(index, parts) for index in range(size)]
    raise InputError(f"{path}: {'.'.join(map(str, keys))} is a list; follow it with * or a number from 0 to {size - 1}")


def lookup(document: Any, keys: Keys) -> Any:
    """The value at concrete keys, or None if the document leaves it out."""
    for key in keys:
        if isinstance(document, Mapping) and key not in document:
            return None
        document = document[key]
    return document


def assign(document: dict[str, Any], path: str, value: Any) -> None:
    """Set every key that `path` stands for; None removes it."""
    for keys in expand(document, path, create=value is not None):
        table = lookup(document, keys[:-1])
        if value is not None:
            table[keys[-1]] = copy_tables(value)
        elif isinstance(table, dict):
            table.pop(keys[-1], None)


def _spec_step(node: Any, keys: Keys) -> tuple[Any, Keys]:
    """One step down the validated form, where one table may have become a list of one."""
    if isinstance(node, tuple) and not isinstance(keys[0], int):
        return 0, keys
    return keys[0], keys[1:]


def _table_in(annotation: Any) -> type[Table] | None:
    if isinstance(annotation, type) and issubclass(annotation, Table):
        return annotation
    return next(filter(None, map(_table_in, get_args(annotation))), None)


def field_measure(keys: Keys) -> Measure | None:
    """The kind of number that concrete keys hold, or None for anything else. Raises if there is no such key."""
    table: type[Table] | None = Spec
    measure = None
    names = [key for place, key in enumerate(keys) if isinstance(key, str) and not (place == 1 and keys[0] == "users")]
    for name in names:
        if table is None:
            raise InputError(f"unknown key {name!r}; what comes before it is a value, not a table")
        if name not in table.model_fields:
            raise InputError(f"unknown key {name!r}; {suggestion(name, table.model_fields)}")
        field = table.model_fields[name]
        measure = next((item for item in field.metadata if isinstance(item, Measure)), None)
        table = _table_in(field.annotation)
    return measure


def spec_value(node: Any, keys: Keys) -> Any:
    """The validated value at concrete keys, defaults included; None if its table is absent."""
    while keys and node is not None:
        step, keys = _spec_step(node, keys)
        if isinstance(node, Table):
            node = getattr(node, step)
        else:
            node = node[step if isinstance(node, dict) else step % len(node)] if node else None
    return node


def spec_with(node: Any, keys: Keys, value: Any) -> Any:
    """A copy with an unchecked value put in; this is how a light key comes to hold a whole array."""
    if not keys:
        return value
    step, rest = _spec_step(node, keys)
    if isinstance(node, Table):
        return node.model_copy(update={step: spec_with(getattr(node, step), rest, value)})
    if isinstance(node, dict):
        return node | {step: spec_with(node[step], rest, value)}
    return (*node[:step], spec_with(node[step], rest, value), *node[step + 1 :])
