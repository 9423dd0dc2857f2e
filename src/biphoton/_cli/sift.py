import argparse

from biphoton._cli import options as shared
from biphoton._cli.events import show
from biphoton._cli.progress import progress_bar
from biphoton._errors import InputError
from biphoton._events.sift import sift


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_scenario(parser)
    parser.add_argument("tags", metavar="TAGS", help="an HDF5 or CSV file with a time and a channel for each click")
    parser.add_argument(
        "--channels",
        action="extend",
        nargs="+",
        metavar="USER=N,M",
        help="the channel numbers of each user's two detectors, such as alice=1,2 bob=3,4",
    )
    parser.add_argument(
        "--time-unit", metavar="UNIT", help='such as "ns" or "81 ps", if the file states none (default ps)'
    )
    parser.add_argument("--max-delay", metavar="TIME", help='the longest delay to search for (default "1 ms")')
    shared.add_json(parser)


def _channels(texts: list[str]) -> dict[str, list[int]]:
    channels = {}
    for text in texts:
        name, numbers = shared.split_assignment(text, "--channels", "alice=1,2")
        if name in channels:
            raise InputError(f"--channels: must name each user once; got {name!r} twice")
        try:
            channels[name] = [int(number) for number in numbers.split(",")]
        except ValueError:
            raise InputError(f"--channels: must look like alice=1,2 bob=3,4; got {text!r}") from None
    return channels


def run(options: argparse.Namespace) -> None:
    with progress_bar("sift") as advance:
        result = sift(
            shared.scenario_of(options),
            options.tags,
            channels=options.channels and _channels(options.channels),
            time_unit=options.time_unit,
            max_delay=options.max_delay,
            progress=advance,
        )
    show(result, options.json)
