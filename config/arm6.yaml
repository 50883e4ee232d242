# A six-joint arm under torque control, from its URDF: lpvdpc sim arm6 --tune
# The torque limits come from the model, and tune chooses the controller's settings.
plant_simulator:
  ros__parameters:
    plant: arm6.urdf
    options:
      rotor_inertia: [0.3, 0.3, 0.2, 0.05, 0.05, 0.05]  # kg m^2; a URDF cannot hold them
      encoder_step: [0.0001]
    start: [0.0, 0.4, 1.1, 0.0, 0.6, 0.0]
    schedule:
      times: [0.0, 3.0, 6.0]
      references: [0.5, 0.8, 0.7, 0.4, 0.2, -0.5,
                   -0.5, 0.1, 1.5, -0.4, 1.0, 0.4,
                   0.2, 0.6, 1.2, 0.2, 0.5, 0.0]

data_collector:
  ros__parameters:
    excitation: {kind: explore}
    feedback:
      gain: [110.0, 290.0, 100.0, 18.0, 20.0, 18.0]
      damping: [11.0, 29.0, 10.0, 1.8, 2.0, 1.8]

controller:
  ros__parameters:
    limits:
      y_min: [-0.9, -0.4, 0.2, -0.9, -0.3, -0.9]
      y_max: [0.9, 1.2, 2.0, 0.9, 1.5, 0.9]
