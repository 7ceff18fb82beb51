"""What one parameter set measures in each round."""
