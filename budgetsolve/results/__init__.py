"""The result file, checkpoints and queries."""
