# García-Sánchez's example of large series and shunt losses, with the middle one of his three photocurrents.
photocurrent: 30 mA
saturation_current: 1e-7 A
n: 1.5
resistance_series: 10 ohm
resistance_shunt: 100 ohm
