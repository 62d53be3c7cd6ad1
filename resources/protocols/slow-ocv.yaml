name: Slow OCV
description: A slow discharge and a slow charge. The open-circuit voltage lies between the two curves.
parameters:
  charge_current: {default: up to C/2, ask: Charge current}
  current: {default: up to C/20, ask: Slow current}
  rest: {default: 1 h, ask: Rest}
log: 60 s or 2 mV
steps:
  - Charge at {charge_current} to max voltage until C/50
  - Rest for {rest}
  - Discharge at {current} until min voltage
  - Rest for {rest}
  - Charge at {current} until max voltage
