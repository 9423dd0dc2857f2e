"""A scenario's document as TOML text, laid over the text it came from so that comments survive."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import tomlkit


def render(document: Mapping[str, Any], original: str | None) -> str:
    plain = _plain(document)
    if original is not None:
        edited = tomlkit.parse(original)
        _merge(edited, plain, depth=0)
        text = tomlkit.dumps(edited)
        # A few edits cannot be expressed in the layout that the file chose; the values matter more than its comments.
        if _reads_as(text, plain):
            return text
    return tomlkit.dumps(plain)


def _reads_as(text: str, document: Mapping[str, Any]) -> bool:
    try:
        return tomlkit.parse(text).unwrap() == document
    except ValueError:
        return False


def _plain(node: Any) -> Any:
    if isinstance(node, Mapping):
        table = dict(node)
        if np.iscomplexobj(table.get("amplitude", 0)) and "signal" in table:
            phase = np.angle(table["amplitude"]) + np.asarray(table.get("phase", 0.0))
            table |= {"amplitude": np.abs(table["amplitude"]), "phase": phase}
        return {key: _plain(value) for key, value in table.items()}
    if isinstance(node, list | tuple):
        return [_plain(item) for item in node]
    return node.tolist() if isinstance(node, np.ndarray | np.generic) else node


def _merge(old: Any, new: Any, depth: int) -> None:
    """Change only what differs in the table or list `old`."""
    if isinstance(new, dict):
        for key in [key for key in old if key not in new]:
            del old[key]
    for key in new if isinstance(new, dict) else range(len(new)):
        value = new[key]
        present = old.get(key) if isinstance(new, dict) else old[key]
        same_list = isinstance(value, list) and isinstance(present, list) and len(value) == len(present)
        if same_list or (isinstance(value, dict) and isinstance(present, dict)):
            _merge(present, value, depth + 1)
        elif present != value:
            old[key] = _inline(value) if depth else value


def _inline(value: Any) -> Any:
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _inline(item) for key, item in value.items()})
        return table
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(_inline(item) for item in value)
        return array
    return value
