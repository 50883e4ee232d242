# A two-link arm with noisy angles, taken to three poses. The map covers gravity only: what the
# changing inertia and the Coriolis forces add is left to the feedback and to offset_free.
plant_simulator:
  ros__parameters:
    plant: arm
    steps: 300
    schedule:
      times: [0.0, 5.0, 10.0]
      references: [0.4, 0.3, 0.8, -0.5, -0.5, 0.9]

data_collector:
  ros__parameters:
    samples: 600
    excitation: {amplitude: [4.0, 1.2], hold: 4}

controller:
  ros__parameters:
    predictor: recursive
    lag: 2
    offset_free: true
    weights: {y: [100.0], u: [0.01], du: [0.1]}
    limits: {u_min: [-10.0, -4.0], u_max: [10.0, 4.0]}
    terminal: {kind: none}
    scheduling: {map: ["sinc(y0)", "sinc(y0 + y1)"]}
