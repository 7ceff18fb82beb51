"""Experiments as jobs for a sampler or a provider: laid out, sent, and collected."""
