# The paper's example: 89 clean samples, then from sideways to 22.5 degrees off upright.
plant_simulator:
  ros__parameters:
    plant: disc
    start: [-1.5707963267948966]

controller:
  ros__parameters:
    scheme: io
    horizon: 20
    lag: 2
    reference: [0.39269908169872414]
    weights: {y: [1.0], u: [1.0]}
    limits: {u_min: [-10.0], u_max: [10.0], y_min: [-3.141592653589793], y_max: [3.141592653589793]}
    terminal: {kind: equality, slack_weight: 1.0e+7}
    scheduling: {map: ["sinc(y0)"], method: gs}
