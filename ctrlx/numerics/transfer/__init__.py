"""From the coefficients of transfer functions to state space."""
