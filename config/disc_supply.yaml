# A disc whose supply voltage swings by 40 %. The supply is measured, and reaches the map as p0.
# Try the methods gs, linear, rls and gp in place of known.
plant_simulator:
  ros__parameters:
    plant: disc_supply
    start: [-1.5707963267948966]
    steps: 200

data_collector:
  ros__parameters:
    samples: 400

controller:
  ros__parameters:
    predictor: recursive
    reference: [0.39269908169872414]
    weights: {y: [100.0], u: [0.1]}
    limits: {u_min: [-10.0], u_max: [10.0]}
    terminal: {kind: none}
    scheduling: {map: ["sinc(y0)", "p0"], method: known}
