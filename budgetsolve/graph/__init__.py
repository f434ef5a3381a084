"""A graph over the ground, whose arcs are real moves: what the label searches run on."""
