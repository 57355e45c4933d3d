"""Physical constants that more than one study takes."""

GRAVITY_MS2 = 9.81
AIR_KG_M3 = 1.225
