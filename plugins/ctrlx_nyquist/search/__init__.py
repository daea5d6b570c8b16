"""The optimizer, for fixed plants.

From the outside in: `peak_exchange` alternates `multistart` with `final_check`; each start runs
the `phases`; each phase is a descent by `sqp`. New starts come from `random_starts` and
`mode_replacement`, and large plants are searched as `reduced_plants`.
"""
