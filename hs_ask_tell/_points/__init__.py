"""What can be asked: variables, spaces, conditions and the points that were tried."""
