"""The Mesa engine: one agent for each animal or colony."""
