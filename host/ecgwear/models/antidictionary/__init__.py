"""The plain antidictionary detector's tables and compression ratio.

After Frías Pimentel, "Multi-type arrhythmia classification with antidictionary probability
models" (2019), which the docstrings here call the thesis.
"""
