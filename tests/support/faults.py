"""Put a small fault into one step of a computation, to see that its check notices."""

import pkgutil

import numpy as np

# Far above rounding, and too small for anyone to see in a plot.
SLIGHT = 1e-4


def spoil(monkeypatch, target, change):
    """Pass each result of the function named `target` through `change`. Returns the true ones."""
    # An operation hides the module of its own name from pytest's lookup, but not from this one.
    place, name = target.rsplit(".", 1)
    owner, results = pkgutil.resolve_name(place), []
    original = getattr(owner, name)

    def spoilt(*args, **options):
        results.append(original(*args, **options))
        return change(results[-1])

    monkeypatch.setattr(owner, name, spoilt)
    return results


def off(*fields, by=SLIGHT):
    """A change that scales some fields of a named tuple, or without any the result itself."""

    def change(found):
        if not fields:
            return np.multiply(found, 1 + by)
        return found._replace(**{field: getattr(found, field) * (1 + by) for field in fields})

    return change
