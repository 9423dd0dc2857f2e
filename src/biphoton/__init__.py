"""Key rates and error rates of entanglement-based quantum key distribution links."""
