# Isc and Voc against light, and one sweep to compare. Rs needs a level near 1 - Imp/Isc suns.
name: suns-voc
sample: {name: my-cell, area: 4 cm2, cells: 1}
limits: {voltage: 0.8 V, current: 300 mA}   # set these for your own sample
conditions:
  - {temperature: 25 C, intensity: 0.1 sun}
  - {temperature: 25 C, intensity: 0.15 sun}
  - {temperature: 25 C, intensity: 0.2 sun}
  - {temperature: 25 C, intensity: 0.3 sun}
  - {temperature: 25 C, intensity: 0.5 sun}
  - {temperature: 25 C, intensity: 0.7 sun}
  - temperature: 25 C
    intensity: 1 sun
    measure: [isc, voc, {sweep: {from: -0.1 V, to: voc, points: 101}}]
measure: [isc, voc]
