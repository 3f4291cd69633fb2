# A flying spot on plaster, with a patch of resin and a darker repair. Every point is probed first.
name: flying-spot
camera:
  driver: simulated
  kind: scan
  speed: 4
  width: 128
  height: 96
  pixel_size: 200 um
  frame_rate: 25 Hz
  laser: {power: 100 mW}
  scanner_angle: 4 deg
  patches:
    - {x: [16 mm, 26 mm], y: [0 mm, 9 mm], sample: {material: pmma, absorption: 2 %}}
    - {x: [0 mm, 9 mm], y: [10 mm, 19 mm], sample: {diffusivity: 0.5 mm2/s, absorption: 6 %}}
source: {driver: simulated, max_on_time: 1 s}
scanner: {driver: simulated, focal_length: 192 mm, area: {x: [-12 mm, 12 mm], y: [-9 mm, 9 mm]}}
safety: {max_rise: 6 K, probe: {shortest: 2 ms}}
measurement:
  method: scan
  grid: {x: [6 mm, 19 mm], y: [6 mm, 13 mm], columns: 3, rows: 2}
  pulse: {duration: 0.4 s}
  baseline: 0.6 s
  observe: 1.2 s
  body: thick  # the sample is bare
