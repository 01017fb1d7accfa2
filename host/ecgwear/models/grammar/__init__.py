"""Peak labelling after Nguyen, Adams, Natarajan and Marlin, "Parsing Wireless Electrocardiogram
Signals with Context Free Grammar Conditional Random Fields"."""
