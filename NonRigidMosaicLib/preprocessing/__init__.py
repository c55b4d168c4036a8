"""From an observation to a view: finding the scope's picture, and what in it is not tissue."""
