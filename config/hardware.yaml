# Copy this file and change it for your robot. As it stands, it fits the rehearsal's disc.
controller:
  ros__parameters:
    dictionary: robot.npz  # The collector writes it, and the controller reads it.
    signals:
      y: ["/joint_states:position[disc]"]
      u: ["/effort_controller/commands:data[0]"]
    limits: {u_min: [-3.0], u_max: [3.0], y_min: [-2.5], y_max: [2.5]}
    reference: [0.4]
    lag: 3
    affine: true
    offset_free: true
    offset_gain: 0.1
    weights: {y: [100.0], u: [1.0], du: [1.0]}
    terminal: {kind: none}
    scheduling: {map: ["sinc(y0)", "tanh(dy0 / 0.01)"], source: local}

# The collector takes the signals, limits and settings from the controller's section.
data_collector:
  ros__parameters:
    dt: 0.025
    samples: 1000
    excitation: {kind: random, amplitude: [2.0], hold: 3}

# Only for rehearse:=true.
plant_simulator:
  ros__parameters:
    plant: disc_measured
    driver: {rate: 200.0}
