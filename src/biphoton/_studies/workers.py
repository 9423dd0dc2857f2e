"""Run tasks here, on the local cores or on a Dask cluster, behind one call."""

import os
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, wait
from itertools import islice
from typing import Any, TypeVar

from biphoton._errors import InputError

Outcome = TypeVar("Outcome")
# Starting workers takes about a second, so shorter work stays in this process.
_WORTH_WORKERS_SECONDS = 3.0
_CONNECT_SECONDS = 10


def run_tasks(
    work: Callable[..., Outcome],
    arguments: Callable[[int], tuple[Any, ...]],
    tasks: Iterable[int],
    workers: int | None,
    scheduler: str | None,
) -> Iterator[tuple[int, Outcome]]:
    """Yield each task with `work(*arguments(task))`, as they finish."""
    waiting = deque(tasks)
    if scheduler is not None:
        yield from _on_cluster(work, arguments, waiting, scheduler)
        return
    cores = workers or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)
    start, done = time.monotonic(), 0
    while waiting:
        if (
            cores > 1
            and done
            and len(waiting) > 1
            and (time.monotonic() - start) / done * len(waiting) > _WORTH_WORKERS_SECONDS
        ):
            yield from _on_cores(work, arguments, waiting, min(cores, len(waiting)))
            return
        task = waiting.popleft()
        yield task, work(*arguments(task))
        done += 1


def _on_cores(
    work: Callable[..., Outcome], arguments: Callable[[int], tuple[Any, ...]], waiting: deque[int], cores: int
) -> Iterator[tuple[int, Outcome]]:
    # Unlike the standard library's, these workers do not run the caller's script again.
    from loky import BrokenProcessPool, ProcessPoolExecutor

    single_threaded = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    pool = ProcessPoolExecutor(cores, timeout=3, env=single_threaded, initializer=_ignore_interrupts)
    running: dict[Any, int] = {}
    try:
        while waiting or running:
            while waiting and len(running) < 2 * cores:
                running[pool.submit(work, *arguments(waiting[0]))] = waiting[0]
                waiting.popleft()
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running[future], future.result()
                del running[future]
    except BrokenProcessPool:
        # A worker was killed, perhaps for lack of memory. One process at a time may still get through.
        for task in [*running.values(), *waiting]:
            yield task, work(*arguments(task))
    finally:
        pool.shutdown(wait=True, kill_workers=bool(running))


def _ignore_interrupts() -> None:
    """Ctrl-C reaches every process of the terminal; only the parent should answer it."""
    import signal

    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _on_cluster(
    work: Callable[..., Outcome], arguments: Callable[[int], tuple[Any, ...]], waiting: deque[int], address: str
) -> Iterator[tuple[int, Outcome]]:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError('scheduler: needs Dask; install it from the checkout with pip install ".[cluster]"') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler: cannot reach a Dask scheduler at {address!r} ({error})") from None
    with client:
        # The scheduler itself reruns the tasks of a worker that dies.
        submitted = ((client.submit(_tagged, task, work, _Opaque(arguments(task)), pure=False)) for task in waiting)
        running = as_completed(islice(submitted, 2000), loop=client.loop)
        for future in running:
            yield future.result()
            running.update(list(islice(submitted, 1)))


class _Opaque:
    """Keeps Dask from searching the arguments for tasks."""

    def __init__(self, arguments: tuple[Any, ...]) -> None:
        self.arguments = arguments


def _tagged(task: int, work: Callable[..., Outcome], packed: _Opaque) -> tuple[int, Outcome]:
    return task, work(*packed.arguments)
