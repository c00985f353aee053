"""The mapper on arrays, with no robot and no ROS."""

import numpy as np

from cfmpc_ros import api

# A wall 2 m ahead of the sensor, in the sensor's frame.
y, z = np.meshgrid(np.linspace(-1.5, 1.5, 200), np.linspace(-0.5, 0.5, 50))
points = np.column_stack((np.full(y.size, 2.0), y.ravel(), z.ravel()))
sensor_to_world = np.eye(4)
sensor_to_world[:3, 3] = (0.03, 0.0, 0.7)

mapper = api.Mapper(api.MapSettings(resolution=0.1))
mapper.insert(points, api.Viewpoint(sensor_to_world, ground_height=0.0), time=0.0)

distance, gradient = api.query(mapper.field(), [1.5, 0.0, 0.7])
print(f"the wall is {distance:.2f} m away, and the field rises along x by {gradient[0]:.1f}")
