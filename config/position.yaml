# For a driver that takes positions. Copy this file, and follow docs/hardware.md.
# As it stands, it fits two joints of the rehearsal's arm.
/**/controller:
  ros__parameters:
    dictionary: robot.npz  # The collector writes it, and the controller reads it.
    signals:
      y: ["/joint_states:position[shoulder]", "/joint_states:position[elbow]"]
      # The same joints, in the same order. Give the driver's other joints with signals.fixed.
      u: ["/position_controller/commands:data[0]", "/position_controller/commands:data[1]"]
      # Or, through a joint_trajectory_controller:
      # u: ["/arm_controller/joint_trajectory:points[0].positions[shoulder]",
      #     "/arm_controller/joint_trajectory:points[0].positions[elbow]"]
    limits:
      u_min: [-0.6, 0.0]  # rad. The robot must start within these.
      u_max: [1.4, 2.2]
      du_max: [0.03, 0.03]  # rad per sample, which is 1.5 rad/s
      y_min: [-0.4, 0.2]  # rad. The collector moves the joints over all of this range.
      y_max: [1.2, 2.0]
      speed_max: [1.5, 1.5]  # rad/s. The collector's setpoint keeps to half of it.
    # Zero is a place like any other, so the measured pose is sent at the start and at a stop.
    safety: {mode: hold}
    scheduling: {source: local}

# The collector takes the signals, limits and safety from the controller's section.
/**/data_collector:
  ros__parameters:
    dt: 0.02  # s
    excitation: {kind: explore}

# Only for rehearse:=true. Name your robot's URDF here.
/**/plant_simulator:
  ros__parameters:
    plant: arm6.urdf
    options: {rotor_inertia: [0.3, 0.2], encoder_step: [0.0001]}
    start: [0.4, 1.1]
