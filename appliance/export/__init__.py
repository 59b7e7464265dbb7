"""A test on its way out of the box or into another: the bundle, its checks, and USB sticks."""
