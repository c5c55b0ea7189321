"""The Python API: one module for each command, which the command line and the app call."""
