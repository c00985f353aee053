"""From a skill's targets and the map to the motion that the base should make."""
