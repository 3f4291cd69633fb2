# The service's rig. After a change: sudo systemctl restart thermorig
name: thermorig

# A real camera: {driver: p3, pixel_size: 116 um}
camera: {driver: simulated, sample: plaster, frame_rate: 25 Hz, laser: {power: 35 mW}}

# A real source, once it is wired as docs/safety.md shows: {driver: gpiod, pin: 17, max_on_time: 1 s}
source: {driver: simulated, max_on_time: 1 s}
safety: {max_rise: 5 K}

# The service may write only under /var/lib/thermorig.
storage: {folder: /var/lib/thermorig/runs}

measurement: {method: spot, pulse: {duration: 0.5 s}, repeats: 3}
