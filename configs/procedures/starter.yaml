# A procedure says what to measure. Every quantity carries its unit.
name: first-campaign
sample: {name: my-cell, area: 4 cm2, cells: 1}   # add polarity: reversed, or auto, for a p-i-n cell
# pixels: [1, 2, 3, 4]                           # with a switch on the bench

# The sample never sees more than this, in either direction. Set these for your own sample first.
limits: {voltage: 0.8 V, current: 300 mA}

temperatures: [25 C, 40 C]                # the outer loop; or {from: 25 C, to: 55 C, step: 10 K}
intensities: [dark, 0.5 sun, 1 sun]       # or in mW/cm2 or W/m2

# The stage must stay this close to its target for this long.
settle: {within: 0.2 K, for: 30 s, timeout: 30 min}

# At each condition, in order. The other steps are voc, isc, mpp, soak, wait and series_resistance.
measure:
  - sweep: {from: -0.1 V, to: voc, points: 101}   # voc: just past Voc; in the dark, up to the lit current
