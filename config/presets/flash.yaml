# A plaster slab, 3 mm thick, that has come apart 1 mm below its lit face. Mirrors show both faces of a
# sound part and of the flawed part, a quarter of the picture each.
name: simulated-flash
camera:
  driver: simulated
  kind: flash
  speed: 10
  width: 64
  height: 48
  frame_rate: 25 Hz
  sample: {material: plaster, thickness: 3 mm}
  defect: {depth: 1 mm, resistance: 0.004 m2K/W}
  flux: 20 kW/m2
  spike: {height: 2 K}
source: {driver: simulated, max_on_time: 1 s}
measurement:
  method: flash
  thickness: 3 mm
  heat_capacity: 1 MJ/m3/K
  pulse: {duration: 0.5 s}
  baseline: 4 s
  observe: 36 s
  zones:
    front: {x: 2, y: 2, width: 28, height: 20}
    rear: {x: 34, y: 2, width: 28, height: 20}
    front_defect: {x: 2, y: 26, width: 28, height: 20}
    rear_defect: {x: 34, y: 26, width: 28, height: 20}
