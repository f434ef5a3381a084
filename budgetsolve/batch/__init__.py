"""Runs as jobs: limits, signals, resuming and sweeps."""
