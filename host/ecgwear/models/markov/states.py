"""The parts of a cardiac cycle that a wave model tells apart."""

P, BASELINE_1, QRS, ST, T, U, BASELINE_2 = "P", "baseline 1", "QRS", "ST", "T", "U", "baseline 2"

PAPER_STATES = (P, BASELINE_1, QRS, T, U, BASELINE_2)
"""The paper's: T begins at the J point, and U where T ends."""
NETWORK_STATES = (P, BASELINE_1, QRS, ST, T, BASELINE_2)
"""T has an onset of its own. U is baseline, since LUDB never marks it."""
