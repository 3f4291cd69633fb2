# Painted plaster on masonry, with three detachments and a metal cramp, after an uneven flash of about 10 K.
# The wall reflects the flash's afterglow, a draught crosses it, and the camera sways.
name: simulated-mural
camera:
  driver: simulated
  kind: mural
  speed: 20
  width: 80
  height: 60
  pixel_size: 2 mm
  frame_rate: 5 Hz
  sample: plaster
  flux: 8 kW/m2
  defects:
    - {x: 35 mm, y: 35 mm, radius: 12 mm, depth: 1.5 mm, resistance: 0.005 m2K/W}
    - {x: 75 mm, y: 82 mm, radius: 16 mm, depth: 3 mm, resistance: 0.01 m2K/W, aspect: 1.5}
    - {x: 118 mm, y: 42 mm, radius: 20 mm, depth: 3.5 mm, resistance: 0.02 m2K/W}
  inclusions:
    - {x: 132 mm, y: 96 mm, radius: 9 mm, depth: 2 mm, thickness: 3 mm, material: stainless-steel}
  coating: {thickness: 60 um}
  masonry: {depth: 15 mm}
  pigments: {}
  background: {size: 0.1 K, grain: 5 mm}
  glare: {glow: 3 K, rise_time: 0.5 s}
  draught: {exchange: 1}
  sway: 0.3
  blur: 0.4
source: {driver: simulated, max_on_time: 1 s}
measurement:
  method: defects
  diffusivity: 0.349 mm2/s +- 2%
  heat_capacity: 1 MJ/m3/K
  pulse: {duration: 0.5 s}
  baseline: 8 s
  observe: 100 s
