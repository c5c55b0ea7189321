"""Mean times to extinction that are too long to wait for: by splitting, or exactly."""
