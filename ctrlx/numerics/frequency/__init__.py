"""Frequency responses and their peaks."""
