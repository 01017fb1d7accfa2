"""The reproduction of Frías Pimentel's thesis on antidictionary probability models."""
