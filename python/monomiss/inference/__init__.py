"""What all hypotheses share: their interface, their methods and the laws that those use."""
