# A gentle measurement on a mural: three shots of about 1 K each, seen by a 25 Hz camera like the P3.
name: mural
camera:
  driver: simulated
  frame_rate: 25 Hz
  sample: plaster
  laser: {power: 35 mW}
source: {driver: simulated, max_on_time: 1 s}
measurement: {method: spot, pulse: {duration: 0.5 s}, repeats: 3}
