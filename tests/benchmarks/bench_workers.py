"""The gain from a second worker."""

from timing import fastest, table

import ctrlx
import polak_wu


def row(name, starts):
    def run(n_jobs):
        example = getattr(polak_wu, name)()
        return fastest(
            lambda: ctrlx.tune(**example, starts=starts, n_jobs=n_jobs, progress=False), 1
        )

    (alone, design), (shared, same) = run(1), run(2)
    return (
        name,
        starts,
        f"{design.cost:.4f}",
        alone,
        shared,
        alone / shared,
        design.cost == same.cost,
    )


def main():
    header = "Example", "Starts", "Cost", "One worker, s", "Two, s", "Gain", "Same cost"
    table("tune in parallel, with the workers' start-up", header, [row("helicopter", 17)])
