# The set-up of Gavérina, Batsale, Mourand, Sommier, Morikawa and Pradere: a 330 mW diode on painted PMMA.
# The pulse length and the spot's size are our choice. Too hot for a painting.
name: published-pmma
camera:
  driver: simulated
  frame_rate: 100 Hz
  pixel_size: 118 um
  detector_lag: 0
  sample: {material: pmma, absorption: black}
  laser: {power: 330 mW, sigma_x: 0.3 mm, sigma_y: 0.3 mm}
source: {driver: simulated, max_on_time: 50 ms}
measurement: {method: spot, estimator: log-parabola, pulse: {duration: 20 ms}}
