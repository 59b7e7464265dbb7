"""What an operator does on a test day. The page shows these operations and forwards to them."""
