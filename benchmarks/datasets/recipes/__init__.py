"""A recipe takes the folder of a data set's sources, and returns its tables in the order of the catalogue's outputs."""
