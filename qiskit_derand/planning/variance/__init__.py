"""The default strategy, which minimises the variance under a model of the state."""
