"""Constants of nature and of statistics."""

ZERO_C_IN_K = 273.15
GAS_J_MOL_K = 8.314462618
FARADAY_C_MOL = 96485.33212
Z_95 = 1.96  # a normal distribution holds 95 % within this many standard deviations of its mean
