"""Pump pulses, phase matching, channels and joint amplitudes."""
