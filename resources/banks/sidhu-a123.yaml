# An A123 APR18650M cell (LiFePO4), from the impedance spectra of A. Sidhu's thesis (Purdue, 2013):
# healthy and overdischarge are cycles 1 and 6 of table 6.2, and overcharge is cycle 18 of table 6.1.
# Every time constant is under 30 ms, so slower sampling sees only the sum of a model's resistances.
capacity_ah: 1.0
voltage_noise_v: 0.001
ocv: # the polynomial of equation 18, on (soc - 0.5) / 0.29
  soc: [0, 0.02, 0.04, 0.06, 0.08, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.94, 0.96, 0.98, 1]
  voltage_v: [2.190, 2.636, 2.905, 3.059, 3.141, 3.182, 3.212, 3.227, 3.270, 3.288, 3.297, 3.305, 3.310,
    3.337, 3.339, 3.343, 3.373, 3.448, 3.600]
models:
  healthy: {r0_ohm: 0.0503, r_ohm: [0.0051, 0.0126], c_f: [0.1922, 0.8213]}
  overcharge: {r0_ohm: 0.1661, r_ohm: [0.4907, 0.1833], c_f: [0.0007, 0.0140]}
  overdischarge: {r0_ohm: 0.0623, r_ohm: [0.0054, 0.0081], c_f: [0.2590, 2.9430]}
