"""Photon statistics of Gaussian light in continuous modes: pair sources, passive optics and detection."""

from biphoton.gaussian._amplitude import JointAmplitude, Schmidt
from biphoton.gaussian._detection import (
    click_probability,
    factorial_moment,
    generating_function,
    photon_number_distribution,
    vacuum_probability,
)
from biphoton.gaussian._detector import Detector
from biphoton.gaussian._state import State

__all__ = [
    "Detector",
    "JointAmplitude",
    "Schmidt",
    "State",
    "click_probability",
    "factorial_moment",
    "generating_function",
    "photon_number_distribution",
    "vacuum_probability",
]
