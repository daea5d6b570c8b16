"""Algorithms on plain, validated arrays, shared by the core and the bundled plugins.

They change between releases. What other plugins may rely on is in `ctrlx.extending`.
"""
