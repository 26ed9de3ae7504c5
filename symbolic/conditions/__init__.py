"""The inequalities under which a formula holds, and proofs of signs from them."""
