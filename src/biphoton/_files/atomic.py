"""Write a file whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from biphoton._errors import InputError


def check_writable(path: str | Path) -> None:
    """Refuse an output path before any long work is spent on it."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{target}: the output must be a file, but this is a folder")
    if not target.parent.is_dir():
        raise InputError(f"{target}: the folder {target.parent} does not exist")


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which becomes `path` if the block succeeds."""
    target = Path(path)
    check_writable(target)
    scratch = target.with_name(f".{target.stem}.{os.getpid()}.partial{target.suffix}")
    try:
        yield scratch
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"{target}: cannot be written ({error.strerror or error})") from None
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: str | Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
