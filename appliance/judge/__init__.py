"""From a recording, a setup and a procedure to a verdict. Pure: the same input gives the same result."""
