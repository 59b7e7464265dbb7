"""The test itself: procedure, judging, acquisition, storage, report, export and command line."""

VERSION = "1.1.0"
