# Four rods, 1 m by 12 mm, of which the camera sees the lower half. They are put on a bath at 60 °C
# soon after the start, and watched until they are steady. They lose heat by radiation and
# natural convection. Nothing is fired.
name: simulated-rods
camera:
  driver: simulated
  kind: fin
  speed: 600
  width: 48
  height: 128
  pixel_size: 4 mm
  frame_rate: 0.05 Hz
  rods: [copper, steel, brass, aluminium]
  exchange: natural
  bath: {rise: 40 K, start: 25 min}
source: {driver: simulated}
measurement:
  method: fin
  diameter: 12 mm
  length: 1 m
  reference: {rod: copper, conductivity: 390}
  duration: 85 min
  interval: 30 s
  rods:
    copper: {line: [[6, 127], [6, 0]], width: 3}
    steel: {line: [[18, 127], [18, 0]], width: 3}
    brass: {line: [[30, 127], [30, 0]], width: 3}
    aluminium: {line: [[42, 127], [42, 0]], width: 3}
