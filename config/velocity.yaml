# For a driver that takes speeds. Copy this file, and follow docs/hardware.md.
# As it stands, it fits two joints of the rehearsal's arm.
/**/controller:
  ros__parameters:
    dictionary: robot.npz  # The collector writes it, and the controller reads it.
    signals:
      y: ["/joint_states:position[shoulder]", "/joint_states:position[elbow]"]
      # The array needs an entry for each of the driver's joints, in the driver's order.
      u: ["/velocity_controller/commands:data[0]", "/velocity_controller/commands:data[1]"]
    limits:
      u_min: [-1.5, -1.5]  # rad/s
      u_max: [1.5, 1.5]
      du_max: [0.3, 0.3]  # rad/s per sample
      y_min: [-0.4, 0.2]  # rad. The collector moves the joints over all of this range.
      y_max: [1.2, 2.0]
      speed_max: [1.5, 1.5]  # rad/s. The collector's setpoint keeps to half of it.
    reference: [0.4, 1.1]  # rad. The controller takes the joints here as soon as it starts.
    # At zero speed, the driver keeps the robot where it is.
    safety: {mode: constant, command: [0.0, 0.0]}
    scheduling: {source: local}

# The collector takes the signals, limits and safety from the controller's section.
/**/data_collector:
  ros__parameters:
    dt: 0.02  # s
    excitation: {kind: explore}
    feedback: {gain: [5.0]}  # rad/s of command, per rad that a joint is off the exploring setpoint

# Only for rehearse:=true. Name your robot's URDF here.
/**/plant_simulator:
  ros__parameters:
    plant: arm6.urdf
    options: {rotor_inertia: [0.3, 0.2], encoder_step: [0.0001]}
    start: [0.4, 1.1]
