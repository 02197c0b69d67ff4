"""From rows, or from the generator, through the C++ core to the values of a statistic."""
