"""Wide integers: those with a huge or infinite range, on which branching alone might never end."""
