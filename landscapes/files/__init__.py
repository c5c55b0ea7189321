"""Users' files. Every format becomes sheets of text cells, so columns are read in one way."""
