name: Adapted FUDS
description: FUDS without regeneration, on 11 levels, until empty. For a 2.4 Ah cell it runs from 2.6 to 3 A.
parameters:
  charge_current: {default: up to C/2, ask: Charge current}
  peak: {default: up to 1.25C, ask: Highest current}
  low_share: {default: 13/15, ask: "Lowest current, as a share of the highest"}
  rest: {default: 30 min, ask: Rest}
steps:
  - Charge at {charge_current} to max voltage until C/20
  - Rest for {rest}
  - Run fuds from {low_share} of {peak} to {peak} until min voltage
  - Rest for {rest}
