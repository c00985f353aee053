"""From commands and the map to the references that the cost tracks."""
