"""From a scenario to the rates of its links."""
