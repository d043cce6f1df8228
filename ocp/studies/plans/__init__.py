"""Plans that are followed in a simulation: a given one, or one that is solved again as time passes."""
