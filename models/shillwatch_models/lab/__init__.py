"""The attack lab: simulated fraud, a synthetic platform, and the metrics that score a defence."""
