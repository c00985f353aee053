"""Ray-cast occupancy, and the surface in each voxel."""
