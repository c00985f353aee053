"""Depth cameras: their images, their lenses, and the thinning of what they see."""
