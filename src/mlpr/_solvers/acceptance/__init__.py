"""What success is: whether a true solution lies near a point, and how near."""
