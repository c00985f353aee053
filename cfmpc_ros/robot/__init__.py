"""From a URDF to the rigid-body model and the generated centroidal dynamics."""
