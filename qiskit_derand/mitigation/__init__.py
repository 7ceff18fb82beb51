"""Undoing a device's noise in measured outcomes."""
