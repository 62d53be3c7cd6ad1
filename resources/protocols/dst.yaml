name: DST
description: The Dynamic Stress Test, with regeneration, from full to empty.
parameters:
  charge_current: {default: up to C/2, ask: Charge current}
  peak: {default: up to 2C, ask: Peak current or power}
  regeneration: {default: max charge current, ask: "Most regeneration (0 A for none)"}
  rest: {default: 30 min, ask: Rest}
steps:
  - Charge at {charge_current} to max voltage until C/20
  - Rest for {rest}
  - Run dst at {peak} with regeneration limited to {regeneration} clamped at max voltage until min voltage
  - Rest for {rest}
