"""From what a user asks for to confirmed digits."""
