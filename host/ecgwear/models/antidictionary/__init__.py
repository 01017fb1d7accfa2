"""The plain antidictionary detector's training, tables and compression ratio.

After Frías Pimentel, "Multi-type arrhythmia classification with antidictionary probability
models" (2019), which the docstrings here call the thesis.
"""
