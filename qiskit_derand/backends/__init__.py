"""Bases in, outcomes out: on Aer, a sampler or a device. It knows no coefficient."""
