"""Tests each paper's claims. A check yields claims, tables and figures, all as plain data."""
