"""Tuning over uncertainty: the scenarios that count, and the proofs for all the others."""
