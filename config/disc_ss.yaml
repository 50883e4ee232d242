# State feedback on the same move, with a speed limit and a terminal set computed from the data.
plant_simulator:
  ros__parameters:
    plant: disc
    options: {output: state}
    start: [-1.5707963267948966]

controller:
  ros__parameters:
    scheme: ss
    horizon: 20
    reference: [0.39269908169872414, 0.0]
    weights: {y: [100.0, 0.1], u: [1.0]}
    limits:
      u_min: [-10.0]
      u_max: [10.0]
      y_min: [-3.141592653589793, -5.0]
      y_max: [3.141592653589793, 5.0]
    terminal: {kind: polytope}
    scheduling: {map: ["sinc(y0)"], method: gs, min: [-0.22], max: [1.0]}
