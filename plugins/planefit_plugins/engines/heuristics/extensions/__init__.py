"""The starts and the steps that a signed λ and two classes add to the multistart."""
