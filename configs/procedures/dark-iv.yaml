# A dark curve, slow enough for its smallest currents. Here voc means 25 mA/cm2; a voltage goes further.
name: dark-iv
sample: {name: my-cell, area: 4 cm2, cells: 1}
limits: {voltage: 0.8 V, current: 300 mA}   # set these for your own sample
intensities: [dark]
measure:
  - sweep: {from: -0.3 V, to: voc, points: 151, nplc: 5, delay: 50 ms}
