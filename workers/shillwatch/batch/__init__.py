"""The batch process: its jobs, its lock, its supervisor and the circuit breaker."""
