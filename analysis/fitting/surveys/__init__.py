"""Colonies that change in steps, fitted to surveys of presence and absence by their likelihood."""
