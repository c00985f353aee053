"""From a URDF as its maker ships it to a robot file that works."""
