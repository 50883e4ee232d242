# For ros2_control, not for this package's nodes: the controller that trajectory_effort.yaml sends
# its torques through. Give it to ros2_control_node. The joints and gains fit the rehearsal's arm.
controller_manager:
  ros__parameters:
    update_rate: 100  # Hz. A whole multiple of 1 / dt.
    joint_state_broadcaster:
      type: joint_state_broadcaster/JointStateBroadcaster
    arm_controller:
      type: joint_trajectory_controller/JointTrajectoryController

arm_controller:
  ros__parameters:
    joints: [shoulder, elbow]
    command_interfaces: [effort]
    state_interfaces: [position, velocity]
    # When the torques stop coming, it holds the pose by itself. Choose 2.5 dt.
    cmd_timeout: 0.05  # s. It is ignored unless it exceeds constraints.goal_time.
    constraints:
      goal_time: 0.0
    allow_nonzero_velocity_at_trajectory_end: true  # Each point has the measured speeds.
    gains:  # They hold the arm, which sags by its weight over p.
      shoulder: {p: 290.0, d: 29.0}  # N m / rad, and N m s / rad
      elbow: {p: 100.0, d: 10.0}
