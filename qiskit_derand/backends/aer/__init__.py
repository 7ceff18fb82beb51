"""Simulate a circuit once, and measure its state in every basis."""
