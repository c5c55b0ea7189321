"""Mean field, stability, persistence, the papers' equations, and figures."""
