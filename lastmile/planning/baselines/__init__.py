"""Simpler ways to plan, with which a backtest compares the planner."""
