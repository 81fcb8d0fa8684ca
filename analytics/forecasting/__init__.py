"""Forecasters, their backtest and the time left until a limit."""
