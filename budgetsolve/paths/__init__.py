"""Paths: polished, priced and checked; the planner that picks among them; Pareto fronts."""
