"""Rasters, maps and shapes from files, brought into the coordinates of a problem."""
