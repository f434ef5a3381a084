"""The problem as numbers: grid, geometry, visibility and rates."""
