# A mural as it is: painted, of mixed pigments and seen off square, from a scaffold that sways, by a 25 Hz
# camera with its own filter. Three shots of about 3 K each.
name: mural
camera:
  driver: simulated
  frame_rate: 25 Hz
  filter: 0.5
  laser: {power: 140 mW}
  sample: {material: lime-plaster, coating: {material: paint, thickness: 60 um}}
  view: {tilt: 25 deg, azimuth: 20 deg}
  pigments: {speckle: 3%, edge: 5%}
  background: 0.2 K
  sway: 0.3
source: {driver: simulated, max_on_time: 1 s}
measurement: {method: spot, pulse: {duration: 0.5 s}, repeats: 3, coating: {material: paint}}
