"""What can happen in a patch: the table of events."""
