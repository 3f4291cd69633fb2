# A painted wall: 60 um of paint on lime plaster, seen square on by a 50 Hz bolometer with 116 um pixels.
# The laser raises the paint about 3 K in 0.5 s.
name: painted-wall
camera:
  driver: simulated
  sample: {material: lime-plaster, coating: {material: paint, thickness: 60 um}}
  laser: {power: 160 mW}
source: {driver: simulated, max_on_time: 2 s}
measurement: {method: spot, pulse: {duration: 0.5 s}, coating: {material: paint}}
