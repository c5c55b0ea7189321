"""How long predators and prey coexist, and what changes that."""
