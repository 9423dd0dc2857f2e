import argparse

from biphoton._cli import options as shared
from biphoton._studies.simulate import simulate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_scenario(parser)
    shared.add_json(parser)
    shared.add_method(parser)
    shared.add_percentiles(parser)


def run(options: argparse.Namespace) -> None:
    result = simulate(
        shared.scenario_of(options), percentiles=shared.percentiles_of(options), **shared.method_of(options)
    )
    if options.json:
        shared.print_json(result.to_dict())
        shared.warn(text for link in result.links for text in link.warnings)
    else:
        print(result)
