class BuildError(Exception):
    """A data set cannot be built, or is not what the catalogue records."""
