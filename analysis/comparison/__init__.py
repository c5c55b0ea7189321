"""Whether the mean field describes a scenario's runs, and if not, why."""
