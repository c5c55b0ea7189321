"""The compiled engine: the same Markov process as the agents, on counts, in machine code."""
