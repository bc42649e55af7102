"""Budgets, and the costs that they hold."""
