name: Two-pulse identification
description: A constant-current discharge with two pulses near 70 % SOC. Fit cell makes a model from it.
parameters:
  charge_current: {default: up to C/2, ask: Charge current}
  current: {default: up to 1C, ask: Discharge current}
  rest: {default: 30 min, ask: Rest}
steps:
  - Charge at {charge_current} to max voltage until C/20
  - Rest for {rest}
  - Discharge at {current} until 30 % of nominal capacity or min voltage
  - Square wave between 7/12 of {current} and {current} with period 60 s for 2 min or until min voltage
  - Discharge at {current} until min voltage
  - Rest for {rest}
