"""What a simulated click costs, in NumPy random doubles, and how time and memory grow with the duration."""

import time
import tracemalloc
from collections.abc import Callable

import numpy as np

import biphoton
from biphoton._events.simulate import simulate_events

DOUBLES = 1_000_000
CLICKS = 1_000_000
SCENARIOS = {
    "paper-type0": ("paper-type0", {}),
    "paper-type2": ("paper-type2", {}),
    "heralded": (
        "paper-type2",
        {
            "users.*.fiber": None,
            "users.*.extra_loss": "1 dB",
            "users.*.detectors": {"efficiency": 0.8, "dead_time": "50 ns", "jitter": "50 ps"},
        },
    ),
    "saturated": ("paper-type2", {"source.mean_pairs": 0.2}),
}


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def runner(name: str, clicks: float) -> Callable[[], int]:
    """A run of about this many clicks, which returns their number. The arrival tables are built beforehand."""
    scenario = biphoton.load(*SCENARIOS[name])
    duration = f"{clicks / simulate_events(scenario, '10 ms', seed=0).clicks * 0.01} s"
    return lambda: simulate_events(scenario, duration, seed=1).clicks


def doubles_per_click(name: str) -> float:
    """Drawing, detecting and sifting. The two are timed in turns, so that both meet the same load."""
    run, rng = runner(name, 5 * CLICKS), np.random.default_rng(0)
    turns = [(seconds(run), min(seconds(lambda: rng.random(DOUBLES)) for _ in range(10))) for _ in range(3)]
    run_time, doubles_time = np.min(turns, axis=0)
    return float(run_time / run() / (doubles_time / DOUBLES))


def peak_memory(work: Callable[[], object]) -> int:
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def ratios() -> dict[str, float]:
    short, long = runner("paper-type2", CLICKS), runner("paper-type2", 10 * CLICKS)
    # Ten short runs meet as much of the machine's load as one long one.
    turns = [(sum(seconds(short) for _ in range(10)) / 10, seconds(long)) for _ in range(2)]
    short_time, long_time = np.min(turns, axis=0)
    return {
        "time for ten times the duration": float(long_time / short_time),
        "memory for ten times the duration": peak_memory(long) / peak_memory(short),
        "random doubles per click": doubles_per_click("paper-type0"),
    }


if __name__ == "__main__":
    for label, value in ratios().items():
        print(f"{label}: {value:.3g}")
    for name in list(SCENARIOS)[1:]:
        print(f"random doubles per click, {name}: {doubles_per_click(name):.3g}")
