# 4 cm2 of a screen-printed silicon cell. The values are typical ones, not those of one measured cell.
# Its true Rs is 0.2 ohm, of which 0.12 ohm is spread over the emitter and the fingers.
photocurrent: 152 mA
saturation_current: 1.6e-12 A
n: 1.0
saturation_current_2: 6e-8 A
resistance_series: 0.08 ohm
resistance_distributed: 0.12 ohm
resistance_shunt: 1500 ohm
band_gap: 1.2 eV
capacitance: 200 nF
carrier_lifetime: 100 us
light_heating: 1 K
thermal_lag: 5 s
