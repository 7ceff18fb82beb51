"""A measurement plan, its outcomes, and the estimate that they give."""
