"""The version of resim, and of the files that it writes."""

__version__ = "0.2.0"

FORMAT_VERSION = 1
