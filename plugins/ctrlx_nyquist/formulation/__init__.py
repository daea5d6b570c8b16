"""From the user's plants, diagrams, structures and goals to a problem for the optimizer."""
