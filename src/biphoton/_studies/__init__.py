"""Questions that take many runs: sweeps, bands, optima, budgets, calibration."""
