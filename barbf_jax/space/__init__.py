"""Parameters and outcomes: the user's values, and their place in the unit cube."""
