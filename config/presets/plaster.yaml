# The set-up of Candoré, Bodnar, Detalle, Grossel and Remy: 2 W for 20 ms on black-painted plaster.
# It raises the spot by about 300 K, so it is for comparing with their figures, never for a painting.
name: published-plaster
camera:
  driver: simulated
  frame_rate: 50 Hz
  pixel_size: 116 um
  sample: {material: plaster, absorption: black}
  laser: {power: 2 W}
source: {driver: simulated, max_on_time: 50 ms}
measurement: {method: spot, estimator: fourier, pulse: {duration: 20 ms}}
