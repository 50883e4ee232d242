# For a forward controller that takes torques or forces. Copy this file, and follow
# docs/hardware.md. An arm falls when the last node ends; with trajectory_effort.yaml it does not.
# As it stands, it fits two joints of the rehearsal's arm.
/**/controller:
  ros__parameters:
    dictionary: robot.npz  # The collector writes it, and the controller reads it.
    signals:
      y: ["/joint_states:position[shoulder]", "/joint_states:position[elbow]"]
      # The array needs an entry for each of the driver's joints, in the driver's order.
      u: ["/effort_controller/commands:data[0]", "/effort_controller/commands:data[1]"]
    limits:
      u_min: [-90.0, -45.0]  # N m
      u_max: [90.0, 45.0]
      y_min: [-0.4, 0.2]  # rad. The collector moves the joints over all of this range.
      y_max: [1.2, 2.0]
      speed_max: [2.0, 2.0]  # rad/s. The collector's setpoint keeps to half of it.
    # Zero torque would drop the arm, so a PD law holds it before the start and after a stop.
    safety: {mode: feedback}
    feedback:
      gain: [140.0, 48.0]  # N m / rad. These suit the rehearsal's arm, and not your robot.
      damping: [15.0, 5.0]  # N m s / rad
    scheduling: {source: local}

# The collector takes the signals, limits, safety and feedback from the controller's section.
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
