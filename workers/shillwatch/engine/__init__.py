"""The pure steps of the item and user agents: (state, frames) -> (state, outputs)."""
