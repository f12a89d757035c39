"""The worker: intake and the two Faust agents, around one commit loop."""
