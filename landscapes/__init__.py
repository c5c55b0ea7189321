"""Patch graphs: built-in layouts, generators and file readers. Imports no other package here."""
