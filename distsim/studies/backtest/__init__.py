"""Backtests: choosing on one window of a history after another."""
