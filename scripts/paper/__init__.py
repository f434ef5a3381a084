"""The experiments of Kumar and Vladimirsky, repeated: `python -m scripts.paper`."""
