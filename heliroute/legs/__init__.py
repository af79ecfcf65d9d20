"""Each flight as a few orders that a crew can fly, derived from its waypoints."""
