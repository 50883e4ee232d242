# A physical disc with dry friction, an encoder and noise, taken to 0.2, 0.4 and 0.6 rad.
# To learn from a recording of the real one, add -p controller:dictionary:=FILE.
plant_simulator:
  ros__parameters:
    plant: disc_measured
    steps: 480
    schedule: {times: [0.0, 4.0, 8.0], references: [0.2, 0.4, 0.6]}

data_collector:
  ros__parameters:
    samples: 2000
    excitation: {amplitude: [2.5], hold: 3}

controller:
  ros__parameters:
    predictor: recursive
    lag: 3
    affine: true
    offset_free: true
    offset_gain: 0.1
    weights: {y: [100.0], u: [1.0], du: [1.0]}
    limits: {u_min: [-3.0], u_max: [3.0]}
    terminal: {kind: none}
    scheduling: {map: ["sinc(y0)", "tanh(dy0 / 0.01)"]}
