"""Make a plant oscillate, and prove that it will."""
