"""What a run shows of itself: its summary, its frames and its HTML report."""
