# Plasterboard on 60 mm of polystyrene, under lamps for 90 minutes while the room warms by 2 K.
# The face loses heat to still air, the lamps dim and glare, and the sun has just left the wall.
name: simulated-wall
camera:
  driver: simulated
  kind: wall
  speed: 600
  width: 64
  height: 48
  frame_rate: 0.2 Hz
  layers:
  - {material: plasterboard, thickness: 10 mm}
  - {material: polystyrene, thickness: 60 mm}
  flux: 300 W/m2
  front_exchange: natural
  air: {warming: 2 K, behind: -10 K}
  lamps: {dimming: 3%, glare: 0.5 K}
  leftover: 0.5 K
source: {driver: simulated, max_on_time: 2 h}
measurement:
  method: wall
  layers:
  - {thickness: 10 mm, conductivity: 0.35 +- 2%, density: 800 +- 2%, specific_heat: 1090}
  - {thickness: fit, conductivity: 0.038, density: 20, specific_heat: 1450}
  heating: {duration: 90 min}
  observe: 1 h
