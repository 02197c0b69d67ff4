"""The hypotheses. Pickles name these modules, so each class stays where it is."""
