"""Optimal control under budgets."""
