# For torques through a joint_trajectory_controller, which holds the arm whenever this package does
# not. Copy this file and ros2_controllers.yaml, and follow docs/hardware.md.
# As it stands, it fits two joints of the rehearsal's arm.
/**/controller:
  ros__parameters:
    dictionary: robot.npz  # The collector writes it, and the controller reads it.
    signals:
      y: ["/joint_states:position[shoulder]", "/joint_states:position[elbow]"]
      # One torque for each of the driver's joints.
      u: ["/arm_controller/joint_trajectory:points[0].effort[shoulder]",
          "/arm_controller/joint_trajectory:points[0].effort[elbow]"]
    limits:
      u_min: [-90.0, -45.0]  # N m
      u_max: [90.0, 45.0]
      y_min: [-0.4, 0.2]  # rad. The collector moves the joints over all of this range.
      y_max: [1.2, 2.0]
      speed_max: [2.0, 2.0]  # rad/s. The collector's setpoint keeps to half of it.
    # Nothing is sent before the start or after a stop.
    safety: {mode: driver}
    feedback:  # The collector leads the arm with this PD law.
      gain: [290.0, 100.0]  # N m / rad. These suit the rehearsal's arm, and not your robot.
      damping: [29.0, 10.0]  # N m s / rad
    scheduling: {source: local}

# The collector takes the signals, limits, safety and feedback from the controller's section.
/**/data_collector:
  ros__parameters:
    dt: 0.02  # s
    excitation: {kind: explore}

# Only for rehearse:=true. Name your robot's URDF and its controllers' file here.
/**/plant_simulator:
  ros__parameters:
    plant: arm6.urdf
    options: {rotor_inertia: [0.3, 0.2], encoder_step: [0.0001]}
    start: [0.4, 1.1]
    driver: {controllers: ros2_controllers.yaml}
