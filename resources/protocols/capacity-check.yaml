name: Capacity check
description: Charges fully, rests, and measures the charge that a constant current takes out.
parameters:
  charge_current: {default: up to C/2, ask: Charge current}
  current: {default: up to C/2, ask: Discharge current}
  rest: {default: 30 min, ask: Rest}
steps:
  - Charge at {charge_current} to max voltage until C/20
  - Rest for {rest}
  - Discharge at {current} until min voltage
  - Rest for {rest}
