"""From a recursion, state′ = step, to the equation of its steady state."""
