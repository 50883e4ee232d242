# All that tune is told about the oven, beside its log.
controller:
  ros__parameters:
    limits: {u_min: [0.0], u_max: [100.0], y_max: [215.0]}
