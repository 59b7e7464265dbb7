"""From a recording, a set-up and a procedure to a verdict. Pure: the same input gives the same result."""
