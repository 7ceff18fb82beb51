"""The paper's strategies, which count hits and ignore the state."""
