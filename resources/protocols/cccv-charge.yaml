name: CC-CV charge
description: Charges at constant current, then holds the voltage until the current tapers.
parameters:
  current: {default: up to C/2, ask: Charge current}
  voltage: {default: max voltage, ask: Charge voltage}
  end_current: {default: C/20, ask: End current}
  hold_limit: {default: 2 h, ask: Longest hold}
steps:
  - Charge at {current} until {voltage}
  - Hold at {voltage} for {hold_limit} or until {end_current}
