"""The solver behind `hinfsyn`: the two Riccati equations, on plain arrays.

Start at `best_controller`. It sends a regular problem to `gamma_search`, and a singular one to
`regularization`.
"""
