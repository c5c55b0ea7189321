"""Choosing, among changes that each have a cost, the set whose simulated outcome is best."""
