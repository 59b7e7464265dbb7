"""ISO-MME 1.6 (ISO/TS 13499), in which Euro NCAP takes test data: a folder for each valid run."""
