"""From expressions to the register program of a medium, by way of a graph of values."""
