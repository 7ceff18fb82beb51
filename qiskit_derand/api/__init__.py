"""What users pass to the public functions, read once at the door."""
