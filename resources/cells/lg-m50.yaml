# The LG M50, a 21700 cell of NMC811 and graphite with silicon oxide.
# Electrochemical figures: Chen et al., J. Electrochem. Soc. 167, 080534 (2020).
# Activation energies of transport: O'Kane et al., Phys. Chem. Chem. Phys. 24, 7909 (2022).
# Check the limits against your own cell's data sheet before this file drives hardware.
name: LG M50
nominal_capacity_ah: 5.0
min_voltage_v: 2.5
max_voltage_v: 4.2
max_charge_current_a: 3.4
max_discharge_current_a: 7.3
max_temperature_c: 60
min_charge_temperature_c: 0
models:
  physics:
    electrode_area_m2: 0.1027
    voltage_error_v: 0.03 # as published; a fit to the cell at hand lowers it
    negative:
      thickness_m: 85.2e-6
      porosity: 0.25
      transport_efficiency: 0.125 # porosity ** 1.5
      conductivity_s_m: 215
      particle_radius_m: 5.86e-6
      surface_per_m: 383959 # 75 % active material
      max_concentration_mol_m3: 33133
      min_stoichiometry: 0.026346 # the windows end at open-circuit voltages of 2.5 and 4.2 V
      max_stoichiometry: 0.910618
      ocp_v: >-
        0.2482 + 1.9793 * exp(-39.3631 * x) - 0.0909 * tanh(29.8538 * (x - 0.1234))
        - 0.04478 * tanh(14.9159 * (x - 0.2769)) - 0.0205 * tanh(30.4444 * (x - 0.6103))
      diffusivity_m2_s: 3.3e-14
      diffusivity_energy_j_mol: 30300
      reaction_rate_mol_m2_s: 7.03679e-6
      reaction_energy_j_mol: 35000
    separator:
      thickness_m: 12e-6
      porosity: 0.47
      transport_efficiency: 0.322216
    positive:
      thickness_m: 75.6e-6
      porosity: 0.335
      transport_efficiency: 0.193895
      conductivity_s_m: 0.18
      particle_radius_m: 5.22e-6
      surface_per_m: 382184 # 66.5 % active material
      max_concentration_mol_m3: 63104
      min_stoichiometry: 0.263845
      max_stoichiometry: 0.853975
      ocp_v: >-
        4.4875 - 0.8090 * x - 0.0428 * tanh(18.5138 * (x - 0.5542))
        - 17.7326 * tanh(15.7890 * (x - 0.3117)) + 17.5842 * tanh(15.9308 * (x - 0.3120))
      diffusivity_m2_s: 4e-15
      diffusivity_energy_j_mol: 25000
      reaction_rate_mol_m2_s: 7.07329e-5
      reaction_energy_j_mol: 17800
    electrolyte:
      concentration_mol_m3: 1000
      transference_number: 0.2594
      conductivity_s_m: 3.329 * (x / 1000) - 2.51 * (x / 1000) ** 1.5 + 0.1297 * (x / 1000) ** 3
      conductivity_energy_j_mol: 17000
      diffusivity_m2_s: 4.862e-10 - 3.972e-10 * (x / 1000) + 8.794e-11 * (x / 1000) ** 2
      diffusivity_energy_j_mol: 17000
    body: # the last three are assumed, for a cell in a chamber with a fan
      volume_m3: 2.42e-5
      surface_m2: 0.00531
      density_kg_m3: 2850
      specific_heat_j_kg_k: 850
      heat_transfer_w_m2_k: 20
