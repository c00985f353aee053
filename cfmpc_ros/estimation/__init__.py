"""The state of the base, from the IMU and the legs."""
