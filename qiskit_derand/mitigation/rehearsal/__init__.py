"""Simulate a circuit under plausible noise, to choose twins and methods and to estimate a bias."""
