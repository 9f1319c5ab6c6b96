"""The release number, low in the import order so that workers can compare theirs."""

__version__ = "0.1.0"
