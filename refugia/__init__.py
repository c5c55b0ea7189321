"""Refugia."""
