"""Hidden Markov and semi-Markov models of the ECG's waves.

After Hughes, Tarassenko and Roberts, "Markov Models for Automated ECG Interval Analysis".
"""
