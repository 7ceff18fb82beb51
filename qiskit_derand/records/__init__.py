"""What a run measured: evaluated, saved, and rebuilt."""
