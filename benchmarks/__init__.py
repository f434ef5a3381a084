"""Time to a given accuracy, beside what a user would pick instead: `python -m benchmarks`."""
