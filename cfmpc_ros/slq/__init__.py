"""An SLQ solver for switched systems. It knows nothing of robots."""
