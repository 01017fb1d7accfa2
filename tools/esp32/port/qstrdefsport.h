// Names that no C file spells.
Q(/lib)
