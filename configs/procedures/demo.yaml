# The campaign of 'ivbench demo': a silicon cell over temperature and light. Its true Rs is 1.2 ohm cm2.
name: demo
sample: {name: silicon, area: 4 cm2, cells: 1}
limits: {voltage: 0.8 V, current: 300 mA}
temperatures: [25 C, 40 C, 55 C]
intensities: [dark, 0.1 sun, 0.2 sun, 0.5 sun, 1 sun]
settle: {within: 0.2 K, for: 30 s, timeout: 20 min}
measure:
  - sweep: {from: -0.1 V, to: voc, points: 101}
  - mpp: {duration: 10 s}
