"""What an experiment is: keys, units and rules. No numerics."""
