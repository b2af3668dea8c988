"""The release, for the package and for the files that name it."""

VERSION = "0.3.0"
