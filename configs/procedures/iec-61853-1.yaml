# The 22 conditions of the IEC 61853-1 matrix; measuring them is no claim of compliance.
# The lamp must reach 1100 W/m2, and the stage must cool to 15 C (beware of dew).
name: iec-61853-1
sample: {name: my-cell, area: 4 cm2, cells: 1}
limits: {voltage: 0.8 V, current: 300 mA}   # set these for your own sample
conditions:
  - {temperature: 15 C, intensity: 100 W/m2}
  - {temperature: 15 C, intensity: 200 W/m2}
  - {temperature: 15 C, intensity: 400 W/m2}
  - {temperature: 15 C, intensity: 600 W/m2}
  - {temperature: 15 C, intensity: 800 W/m2}
  - {temperature: 15 C, intensity: 1000 W/m2}
  - {temperature: 25 C, intensity: 100 W/m2}
  - {temperature: 25 C, intensity: 200 W/m2}
  - {temperature: 25 C, intensity: 400 W/m2}
  - {temperature: 25 C, intensity: 600 W/m2}
  - {temperature: 25 C, intensity: 800 W/m2}
  - {temperature: 25 C, intensity: 1000 W/m2}
  - {temperature: 25 C, intensity: 1100 W/m2}
  - {temperature: 50 C, intensity: 400 W/m2}
  - {temperature: 50 C, intensity: 600 W/m2}
  - {temperature: 50 C, intensity: 800 W/m2}
  - {temperature: 50 C, intensity: 1000 W/m2}
  - {temperature: 50 C, intensity: 1100 W/m2}
  - {temperature: 75 C, intensity: 600 W/m2}
  - {temperature: 75 C, intensity: 800 W/m2}
  - {temperature: 75 C, intensity: 1000 W/m2}
  - {temperature: 75 C, intensity: 1100 W/m2}
settle: {within: 0.5 K, for: 60 s, drift: 0.1 K/min}
measure:
  - sweep: {from: -0.1 V, to: voc, points: 101}
