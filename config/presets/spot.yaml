# The simulated rig as it comes: a 50 Hz bolometer with 116 um pixels, and a laser that raises
# white plaster about 2 K in 0.5 s.
name: simulated
camera: {driver: simulated, sample: plaster}
source: {driver: simulated, max_on_time: 2 s}
measurement: {method: spot, pulse: {duration: 0.5 s}}
