"""A seeded random tester: each case draws a model and checks one relation that must hold."""
