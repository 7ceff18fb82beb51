"""One call of `run`: its pubs, its budget, its rounds of measurement and its job."""
