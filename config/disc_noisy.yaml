# The paper's noisy example: the same move from 89 samples, with noise of up to 0.01 rad.
plant_simulator:
  ros__parameters:
    plant: disc
    options: {equation_noise: 0.01}
    start: [-1.5707963267948966]
    steps: 150

data_collector:
  ros__parameters:
    samples: 89

controller:
  ros__parameters:
    reference: [0.39269908169872414]
    weights: {y: [10.0], u: [0.05]}
    limits: {u_min: [-10.0], u_max: [10.0], y_min: [-3.141592653589793], y_max: [3.141592653589793]}
    scheduling: {map: ["sinc(y0)"]}
