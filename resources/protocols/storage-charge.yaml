name: Storage charge
description: Empties the cell, then puts back the share of its capacity that suits storage.
parameters:
  level: {default: 40 %, ask: Share of the nominal capacity}
  charge_current: {default: up to C/2, ask: Charge current}
  current: {default: up to C/2, ask: Discharge current}
steps:
  - Discharge at {current} until min voltage
  - Rest for 10 min
  - Charge at {charge_current} until {level} of nominal capacity or max voltage
