"""Start cold, for honest timings."""

from biphoton._link import gain, optics, receivers, sources


def forget_optics() -> None:
    """Empty every cache that depends on a scenario's spectra and timing."""
    for module in (gain, optics, receivers, sources):
        for member in vars(module).values():
            if hasattr(member, "cache_clear") and member.__module__ != "biphoton._link.outcomes":
                member.cache_clear()
