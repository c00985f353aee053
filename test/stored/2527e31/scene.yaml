duration: 0.1
sensors: [lidar]
obstacles: [{name: crate, box: [0.4, 0.6, 0.8], position: [1.6, 0.3, 0.4]}]
commands: [{at: 0.0, reach: [0.44, 0.0, 1.29]}]
