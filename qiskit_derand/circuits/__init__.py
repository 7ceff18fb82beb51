"""From a user's circuit to one that a backend runs correctly."""
