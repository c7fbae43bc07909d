# A perovskite pixel of 0.1 cm2. The values are typical ones, not those of one measured cell.
# Its true Rs is 35 ohm, of which 15 ohm is spread over the transparent contact. Mobile ions give it hysteresis.
photocurrent: 2.35 mA
saturation_current: 5e-16 A
n: 1.5
resistance_series: 20 ohm
resistance_distributed: 15 ohm
resistance_shunt: 80 kohm
band_gap: 1.6 eV
photocurrent_coefficient: 0.02 %/K
collection_loss: 0.004
built_in_voltage: 1.3 V
leak_current: 20 uA
capacitance: 10 nF
hysteresis: 0.05
hysteresis_time: 3 s
light_heating: 1 K
thermal_lag: 20 s
