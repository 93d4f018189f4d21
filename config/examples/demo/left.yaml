# The left arm reaches over the middle of the table, opens its hand, and goes home.
joint_trajectory:
  joint_names: [left_pan, left_shoulder, left_elbow, left_grip]
  points:
    - {time_from_start: 0.0, positions: [0.0, 0.0, 0.0, 0.0], velocities: [0, 0, 0, 0]}
    - {time_from_start: 1.2, positions: [0.0, 0.9, 0.8, 0.0], velocities: [0, 0, 0, 0]}
    - {time_from_start: 1.6, positions: [0.0, 0.9, 0.8, 0.04], velocities: [0, 0, 0, 0]}
    - {time_from_start: 3.0, positions: [0.0, 0.0, 0.0, 0.0], velocities: [0, 0, 0, 0]}
